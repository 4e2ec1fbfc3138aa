"""BUSZ to BUS."""

from dataclasses import replace

from busviewer.bus.convert.copy_records import copy_records, salvage_records
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.convert.source_removal import Outcome, ReasonToKeep, conclude, require_removable
from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.checksum import checksum_path_for
from busviewer.bus.format.index import check_companion_index
from busviewer.bus.format.open_records import open_stream
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Advice, Severity
from busviewer.core.job import Job

_STAGE = "Decompressing"
_SALVAGE_ADVICE = "With --salvage, decompress writes what can still be read."


def decompress_file(
    source: PathName, target: PathName, options: WriteOptions, job: Job, veto: ReasonToKeep | None = None
) -> Outcome:
    """Decompress BUSZ to BUS.

    Either path may be "-" or a pipe. After a failure there is no output, and the source is unchanged.
    """
    if options.remove_source:
        require_removable(source, target)
    verify = options.verify or options.remove_source
    # A batch has one set of options for both directions, and these three are for BUSZ alone.
    options = replace(options, blocking=None, index=False, checksum=False, verify=verify)
    already = len(job.findings)
    with open_stream(source, job) as stream:
        if not stream.compressed:
            message = "This is a BUS file, which is not compressed."
            remedy = Advice("Use busviewer compress to convert it to BUSZ.", "Add it again to convert it to BUSZ.")
            raise FormatError(message, code="wrong-kind", path=stream.name, advice=remedy)
        size = (stream.known_count or 0) * RECORD.size
        writer = RecordWriter(target, options, [source, checksum_path_for(source)], source, size)
        try:
            if not options.salvage:
                stream.require_intact()  # this gives the position of the damage, which a checksum cannot
            if isinstance(stream, BuszFile):
                _compare_with_companions(stream, writer.folder is None, verify, job)
            if options.salvage:
                written = salvage_records(stream, writer, job, _STAGE, options.threads)
            else:
                written = copy_records(stream, writer, options, job, _STAGE)
        except FormatError as error:
            advice = error.advice if isinstance(error.advice, Advice) else Advice(error.advice, error.advice)
            error.advice = advice._replace(command_line=f"{advice.command_line} {_SALVAGE_ADVICE}".strip())
            raise
    findings = job.findings[already:]
    return conclude(stream, target, written, job, findings, remove_source=options.remove_source, veto=veto)


def _compare_with_companions(source: BuszFile, piped: bool, entries: bool, job: Job) -> None:
    """Check the checksum or, without one, the index, which shows a dropped block.

    An index mismatch is only a warning, as the index may be the damaged file.
    """
    if not source.checksum.look():
        for finding in check_companion_index(source, job, entries=entries):
            if finding.code == "index-mismatch":
                job.report(replace(finding, severity=Severity.WARNING))
    elif piped:  # what has gone down a pipe cannot be taken back
        source.checksum.verdict(job)
