"""Converting bigWig, WIG, bedGraph and BED to BBM, and BBM to bigWig, bedGraph or a BBM with other names."""

import math
import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from busviewer.codecs.backend import numpy_works
from busviewer.core.errors import BusviewerError, PathName, UsageError, reading, system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.core.units import format_size, plural
from busviewer.files.input_file import STANDARD_STREAM, InputFile
from busviewer.files.output import Output
from busviewer.files.sniff import HEAD_BYTES, is_other_kind, wrong_kind
from busviewer.tracks.convert.bbm_source import BbmSource
from busviewer.tracks.convert.renaming import Renaming
from busviewer.tracks.convert.scale import FRACTIONS, PERCENTAGES
from busviewer.tracks.convert.source import TrackSource, WrongScale
from busviewer.tracks.convert.text_source import TextSource
from busviewer.tracks.convert.verify import TrackDigest, reading_back
from busviewer.tracks.format.bbm import BbmFile, write_bbm
from busviewer.tracks.format.bedgraph import write_bedgraph
from busviewer.tracks.format.chrom_sizes import read_chrom_sizes
from busviewer.tracks.format.recognition import TEXT_FORMATS, TITLES, format_by_content, format_by_name
from busviewer.tracks.format.reference import Contents
from busviewer.tracks.format.stretches import Chromosome, Stretch, merge_equal_runs

_MAX_BIGWIG_NAME_BYTES = 100_000_000


@dataclass(frozen=True)
class TrackOptions:
    scale: float | None = None
    chrom_sizes: Path | None = None
    force: bool = False
    verify: bool = False
    threads: int = field(default_factory=usable_cores)
    reference: Mapping[str, int] | None = None  # the chromosome names and lengths to write into a BBM file
    reference_path: Path | None = None  # the file that they came from, which must not be overwritten


class TrackResult(NamedTuple):
    source_size: int
    size: int
    verified: bool


def convert_track(source: PathName, target: PathName, options: TrackOptions, job: Job) -> TrackResult:
    """Convert `source` to the format given by the ending of `target`. One of the two must be BBM."""
    target_format = format_by_name(target)
    if target_format not in ("bbm", "bigwig", "bedgraph"):
        message = "The name must end in .bbm, .bw, .bedGraph or .bedGraph.gz, because the ending chooses the format."
        raise UsageError(message, path=target)
    if options.scale is not None and not 0 < options.scale < math.inf:
        raise UsageError("The scale must be a number above 0, such as 100 for fractions or 1 for percentages.")
    is_file = os.fspath(source) != STANDARD_STREAM and (os.path.isfile(source) or not os.path.exists(source))
    source_format = _format_of(source) if is_file else "bedgraph"
    if options.reference and target_format != "bbm":
        message = "A reference can be used only when writing BBM, so the name must end in .bbm."
        raise UsageError(message, path=target)
    if (source_format == "bbm") == (target_format == "bbm") and not options.reference:
        advice = "to .bw or .bedGraph, or with a reference to .bbm" if source_format == "bbm" else "to .bbm"
        raise UsageError(f"This is a {TITLES[source_format]} file, which converts {advice}.", path=source)
    if "bigwig" in (source_format, target_format):
        require_numpy()
    _report_unused(options, source_format, job)

    size = os.path.getsize(source) if is_file else 0
    inputs = [source, *filter(None, [options.chrom_sizes, options.reference_path])]
    make_output = partial(Output, target, inputs=inputs, force=options.force, like=source if is_file else None)
    make_output().check()
    if source_format == "bbm":
        with BbmFile(source) as file:
            if options.reference:
                verified = to_bbm(BbmSource(file, job), make_output, options, job)
            else:
                verified = _from_bbm(file, target, make_output, options, job)
    else:
        with closing(open_source(source, source_format, options, job)) as opened:
            verified = to_bbm(opened, make_output, options, job)
    return TrackResult(size, os.path.getsize(target), verified)


def require_numpy() -> None:
    if not numpy_works():
        raise BusviewerError("bigWig needs numpy.", code="missing-package", advice="Install it with pip.")


def _format_of(source: PathName) -> str:
    """The format of a file. An unknown file is read as bedGraph, so that the error names its first bad line."""
    with InputFile(source) as file, reading(source):
        head = file.read(0, HEAD_BYTES)
        if found := format_by_content(head):
            return found
        named = format_by_name(source) or "bedgraph"
        if not head or (named in TEXT_FORMATS and is_other_kind(head)):
            raise wrong_kind(head, "a bigWig, WIG, bedGraph, BED or BBM file")
    return named


def _report_unused(options: TrackOptions, source_format: str, job: Job) -> None:
    if options.chrom_sizes and source_format not in TEXT_FORMATS:
        message = f"A {TITLES[source_format]} file has its own lengths, so the chromosome sizes were not used."
        job.report(Finding(Severity.NOTE, "option-unused", message))
    if options.scale is not None and source_format == "bbm":
        message = "The scale was not used: bigWig is written as fractions, and bedGraph and BBM as 0 to 100."
        job.report(Finding(Severity.NOTE, "option-unused", message))


def open_source(path: PathName, kind: str, options: TrackOptions, job: Job, *, may_guess: bool = False) -> TrackSource:
    if kind in TEXT_FORMATS:
        sizes = read_chrom_sizes(options.chrom_sizes) if options.chrom_sizes else None
        source = TextSource(path, options.scale, sizes, job, may_guess)
        if options.reference:
            source.use_reference_lengths(options.reference)
        return source
    require_numpy()
    from busviewer.tracks.convert.bigwig_source import BigWigSource

    return BigWigSource(path, options.scale, options.threads, may_guess)


def to_bbm(
    source: TrackSource | BbmSource, make_output: Callable[..., Output], options: TrackOptions, job: Job
) -> bool:
    """Write the source as BBM, starting again if the scale was wrong. Returns whether the result was verified."""
    with reading(source.path):
        is_bbm = isinstance(source, BbmSource)
        renaming = Renaming(source.chromosomes, options.reference, is_bbm=is_bbm) if options.reference else None
    count = renaming.count if renaming else len(source.chromosomes)
    verify = options.verify
    if make_output().is_stream:  # a stream cannot be written again with another scale
        source.settle_scale(job)
    while True:
        with suppress(WrongScale), make_output(expected_size=source.expected_size) as output:
            digest, contents = TrackDigest(), Contents()
            stretches = merge_equal_runs(source.stretches(job, "Converting"))
            if renaming:
                stretches = renaming.applied(stretches)
            stretches = contents.pass_through(stretches)
            if verify:
                stretches = digest.pass_through(stretches)
            write_bbm(output.write, count, stretches)
            if verify and output.temporary_path:
                with reading_back(output), BbmFile(output.temporary_path) as written:
                    digest.confirm(written.stretches(job, "Verifying"))
            break
    findings = list(source.findings())
    if renaming:
        findings += renaming.findings()
    findings += contents.warnings()
    for finding in findings:
        job.report(finding)
    return verify and output.temporary_path is not None


def _from_bbm(
    file: BbmFile, target: PathName, make_output: Callable[..., Output], options: TrackOptions, job: Job
) -> bool:
    is_bigwig, is_gzip = format_by_name(target) == "bigwig", os.fspath(target).lower().endswith(".gz")
    chromosomes, codes = _survey(file, job)
    kept = [chromosome for chromosome in chromosomes if chromosome.length]
    if len(kept) < len(chromosomes):
        message = (
            f"Left out {plural(len(chromosomes) - len(kept), 'chromosome')} with no bases, which only BBM can hold."
        )
        job.report(Finding(Severity.WARNING, "empty-chromosomes", message))
    verify = options.verify or is_bigwig
    digest = TrackDigest()
    stretches: Iterable[Stretch] = merge_equal_runs(each for each in file.stretches(job, "Converting") if each.end)
    if verify:
        stretches = digest.pass_through(stretches)
    bytes_per_code = 2 if is_bigwig or is_gzip else 12
    least_size = codes * bytes_per_code
    with make_output(expected_size=least_size) as output:
        if is_bigwig:
            _write_bigwig(output, kept, stretches, codes, options.threads)
        elif is_gzip:
            packer = zlib.compressobj(1, wbits=31)
            write_bedgraph(lambda data: output.write(packer.compress(data)), stretches)
            output.write(packer.flush())
        else:
            write_bedgraph(output.write, stretches)
        path = output.temporary_path if verify and kept else None
        if path:
            kind, scale = ("bigwig", FRACTIONS) if is_bigwig else ("bedgraph", PERCENTAGES)
            as_written = TrackOptions(scale, threads=options.threads)
            with reading_back(output), closing(open_source(path, kind, as_written, job)) as written:
                digest.confirm(written.stretches(job, "Verifying"))
    return path is not None


def _survey(file: BbmFile, job: Job) -> tuple[list[Chromosome], int]:
    """Read the chromosomes and count the codes. This finds any damage before anything is written."""
    chromosomes: dict[str, Chromosome] = {}
    codes = 0
    for chromosome, start, _, runs in file.stretches(job):
        codes += len(runs.values)
        if start:
            continue
        if chromosome.name in chromosomes or not (chromosome.name and chromosome.name.isprintable()):
            message = "Only BBM can hold a chromosome name that is repeated, empty or not plain text."
            raise BusviewerError(message, code="unwritable-name", where=chromosome.label, path=file.path)
        chromosomes[chromosome.name] = chromosome
    return list(chromosomes.values()), codes


def _write_bigwig(
    output: Output, chromosomes: list[Chromosome], stretches: Iterable[Stretch], run_count: int, threads: int
) -> None:
    from busviewer.tracks.format.bigwig_writer import write_bigwig

    if output.temporary_path is None:
        raise UsageError("A bigWig cannot be written to a pipe or a device; name a file.", path=output.path)
    # bigWig pads every name to the longest.
    name_bytes = len(chromosomes) * max((len(each.name.encode()) for each in chromosomes), default=0)
    if not 0 < name_bytes <= _MAX_BIGWIG_NAME_BYTES:
        limit = f"The names would take more than the limit of {format_size(_MAX_BIGWIG_NAME_BYTES)} in a bigWig."
        message = limit if chromosomes else "The track has no bases, and a bigWig needs some."
        raise BusviewerError(message, code="bigwig-limit", path=output.path, advice="Convert to bedGraph instead.")
    header = write_bigwig(output.write, chromosomes, stretches, run_count, threads)
    try:
        with open(output.temporary_path, "r+b") as file:
            file.write(header)
    except OSError as error:
        message = f"Cannot be written: {system_cause(error)}."
        raise BusviewerError(message, code="write-failed", path=output.path) from error
