import subprocess
import sys

import pytest

from busviewer.cellbams.checks.bam_report import BamRequest, report_bam
from busviewer.cellbams.checks.bam_workers import report_bams
from busviewer.core.errors import Cancelled
from busviewer.core.job import Job
from tests.cellbams.chips import Chip, needs_pysam

pytestmark = needs_pysam


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return sorted(Chip(60).write(tmp_path_factory.mktemp("chip")).glob("*.bam"))


@pytest.fixture
def processes(monkeypatch):
    started, start = [], subprocess.Popen

    def note(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", note)
    return started


@pytest.mark.parametrize("sample", [500, None])
def test_workers_report_what_this_process_would_and_then_end(paths, processes, sample):
    requests, job = [BamRequest(path, sample) for path in paths], Job()
    reports = dict(report_bams(requests, 2, job))
    assert reports == {place: report_bam(request, Job()) for place, request in enumerate(requests)}
    assert job.progress.done == (0 if sample else sum(path.stat().st_size for path in paths))
    assert len(processes) == 2 and all(process.poll() is not None for process in processes)


def test_cancelling_stops_the_workers(paths, processes):
    job = Job()
    with pytest.raises(Cancelled):
        for _ in report_bams([BamRequest(path, 500) for path in paths], 2, job):
            job.cancel()
    assert processes and all(process.poll() is not None for process in processes)


def test_a_crash_costs_one_file(paths, processes):
    reports = {}
    for place, report in report_bams([BamRequest(path, None) for path in paths], 1, Job()):
        if not reports:
            processes[0].kill()
            processes[0].wait()
        reports[place] = report
    assert len(reports) == len(paths)
    assert [report.problem.code for report in reports.values() if report.problem] == ["damaged-bam"]


@pytest.mark.parametrize("program", ["/no/such/python", "false"])
def test_files_are_read_here_when_no_worker_starts(paths, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    reports = dict(report_bams([BamRequest(path, 500) for path in paths], 2, Job()))
    assert [report.records for report in reports.values()] == [20] * len(paths)
