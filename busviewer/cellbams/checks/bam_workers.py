"""Read many BAM files in worker processes.

pysam makes an object for each read, so threads would compete for the GIL and freeze the window. A process can also
be stopped in the middle of a hung read, and a crash affects only one file.
"""

import subprocess
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Pipe, wait

from busviewer.cellbams.checks.bam_report import BamReport, BamRequest, report_bam
from busviewer.cellbams.format.bam import pysam_installed
from busviewer.cellbams.format.bgzf import COPY_AGAIN
from busviewer.core.child import child_process
from busviewer.core.errors import FormatError
from busviewer.core.job import Job, Progress

MAX_WORKERS = 8  # each takes about 30 MB, and more would only queue for the disk
_READS_PER_BATCH = 8000
_MIN_READS_FOR_WORKERS = 16_000
_READY = "ready"


def report_bams(requests: Sequence[BamRequest], workers: int, job: Job) -> Generator[tuple[int, BamReport], None, None]:
    """Yield each report with its request's index, in any order. When reading everything, `job` advances by bytes."""
    waiting = deque(range(len(requests)))
    deep = any(request.sample_reads is None for request in requests)
    sampled = sum(request.sample_reads or 0 for request in requests)
    needs_processes = len(requests) > 1 if deep else sampled >= _MIN_READS_FOR_WORKERS
    if pysam_installed() and needs_processes:
        batch_size = 1 if deep else max(1, _READS_PER_BATCH * len(requests) // sampled)
        with ExitStack() as stack:
            yield from _from_workers(requests, waiting, min(workers, MAX_WORKERS), batch_size, job, stack)
    for index in waiting:  # also those that are left if no process could be started
        job.check()
        yield index, report_bam(requests[index], job)


def _from_workers(
    requests: Sequence[BamRequest], waiting: deque[int], count: int, batch_size: int, job: Job, stack: ExitStack
) -> Generator[tuple[int, BamReport], None, None]:
    workers: dict[Connection, _Worker] = {}

    def start() -> None:
        with suppress(OSError):
            worker = _Worker()
            stack.callback(worker.stop)
            workers[worker.connection] = worker

    for _ in range(min(count, len(requests))):
        start()
    while workers and (waiting or any(worker.assigned for worker in workers.values())):
        job.check()
        for worker in [workers[ready] for ready in wait(list(workers), 0.1) if isinstance(ready, Connection)]:
            try:
                message = worker.connection.recv()
            except (EOFError, OSError):
                del workers[worker.connection]
                worker.stop()
                if worker.assigned:
                    yield worker.assigned.popleft(), _crashed()
                    waiting.extendleft(worker.assigned)
                    start()
                continue
            if isinstance(message, int):
                job.advance(message)
                continue
            if isinstance(message, Exception):
                raise message
            if isinstance(message, BamReport):
                yield worker.assigned.popleft(), message
            if waiting and not worker.assigned:
                worker.assigned.extend(waiting.popleft() for _ in range(min(batch_size, len(waiting))))
                with suppress(OSError):  # a worker that has died is noticed above
                    worker.connection.send([requests[index] for index in worker.assigned])


def _crashed() -> BamReport:
    message = "The BAM reader stopped on this file, which is probably damaged."
    return BamReport(FormatError(message, code="damaged-bam", advice=COPY_AGAIN).finding())


class _Worker:
    def __init__(self) -> None:
        self.assigned: deque[int] = deque()
        self.connection, theirs = Pipe()
        silence = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with theirs, ExitStack() as stack:
            stack.enter_context(self.connection)
            stack.enter_context(child_process(serve, theirs.fileno(), pass_fds=[theirs.fileno()], **silence))
            self.stop = stack.pop_all().close


def serve(descriptor: int) -> None:
    """The main loop of a worker. It ends when the parent exits and the connection breaks."""
    connection = Connection(descriptor)
    reported = 0

    def send_progress(progress: Progress) -> None:
        nonlocal reported
        connection.send(progress.done - reported)
        reported = progress.done

    job = Job(on_progress=send_progress)
    connection.send(_READY)
    while True:
        for request in connection.recv():
            try:
                connection.send(report_bam(request, job))
            except MemoryError:
                connection.send(_crashed())
            except Exception as bug:
                connection.send(bug)
