"""The BBM file type: open, check, summarise and print. Checking and printing work without numpy.

The same functions handle the other track formats, through `convert/as_bbm.py`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError, UsageError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, format_ratio, format_size
from busviewer.files.kind import Kind, Options, Summary
from busviewer.tracks.format.bbm import VERSION, looks_like_bbm
from busviewer.tracks.format.reference import Contents, match_chromosomes, match_findings
from busviewer.tracks.format.stretches import merge_equal_runs, name_label

_LISTED_CHROMOSOMES = 30


def _open(path: Path) -> Any:
    from busviewer.tracks.reader import TrackReader

    return TrackReader(path)


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.tracks.convert.as_bbm import open_as_bbm

    findings: list[Finding] = []
    contents = Contents()
    try:
        with open_as_bbm(path, job, options.reference) as file:
            for block in file.blocks(job, "Checking", findings):
                if options.reference:
                    contents.add(block.stretch)
    except FormatError as error:
        return [*findings, error.finding()]
    if options.reference:
        findings += match_findings(match_chromosomes(contents.chromosomes, contents.have_values, options.reference))
    return findings


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.tracks.browse.indexer import index_track
    from busviewer.tracks.browse.summary import chromosome_metrics, genome_metrics
    from busviewer.tracks.convert.as_bbm import ConvertedFile, open_as_bbm

    with open_as_bbm(path, job) as file:
        index = index_track(file, job)
    genome, chromosomes, read = genome_metrics(index), chromosome_metrics(index), int(index.readable.sum())
    if isinstance(file, ConvertedFile):
        size, version = file.source_size, {}
        facts = [("Size", format_size(size)), ("Size as BBM", format_size(genome.bytes))]
    else:
        size, version = genome.bytes, {"version": VERSION}
        facts = [("Version", str(VERSION)), ("Size", format_size(size))]
    facts += [
        ("Chromosomes", _readable_of_declared(len(chromosomes), file.chromosome_count)),
        ("Bases", _readable_of_declared(read, genome.length)),
        ("Runs", f"{genome.runs:,}"),
    ]
    if genome.mean is not None:
        facts += [
            ("Compression", f"{format_ratio(read, size)} against one byte a base"),
            ("Mean value", f"{genome.mean:.2f}"),
            ("Bases at 0", format_percentage(genome.share_at_0 or 0)),
            ("Bases at 100", format_percentage(genome.share_at_100 or 0)),
        ]
    for each in chromosomes[:_LISTED_CHROMOSOMES]:
        mean = ""
        if each.mean is not None:
            mean = f", mean {each.mean:.2f}, {format_percentage(each.share_at_0 or 0)} at 0"
        facts.append((f"  {name_label(each.name)}", f"{each.length:,} bases{mean}"))
    if len(chromosomes) > _LISTED_CHROMOSOMES:
        facts.append(("  …", f"{len(chromosomes) - _LISTED_CHROMOSOMES:,} more, which --json lists"))
    data = {
        **version,
        **{key: value for key, value in _json_keys(genome._asdict()).items() if key != "name"},
        "bytes": size,
        "compressionRatio": read / size,
        "basesByValue": index.histogram.tolist(),
        "chromosomes": [_json_keys(each._asdict()) for each in chromosomes],
    }
    return Summary(facts, data, index.findings)


def _json_keys(metrics: dict[str, Any]) -> dict[str, Any]:
    """Write the keys in camelCase, as bustools and the other file types do."""
    return {key.replace("_at_", "At"): value for key, value in metrics.items()}


def _readable_of_declared(read: int, declared: int) -> str:
    return f"{read:,}" if read == declared else f"{read:,} readable, of {declared:,}"


def _write_text(path: Path, write: Callable[[Buffer], None], options: Options, job: Job) -> None:
    from busviewer.tracks.convert.as_bbm import ConvertedFile, open_as_bbm
    from busviewer.tracks.format.bbm_region import region_stretches
    from busviewer.tracks.format.bedgraph import write_bedgraph

    if options.barcode:
        raise UsageError("A track has no barcodes; use --region to select a part of it.", path=path)
    with open_as_bbm(path, job) as file:
        if isinstance(file, ConvertedFile):
            for remark in file.remarks:
                job.report(remark)
        regions = region_stretches(file, options.regions, job) if options.regions else [file.stretches(job)]
        for stretches in regions:
            write_bedgraph(write, merge_equal_runs(stretches))


KIND = Kind(
    name="bbm",
    title="BBM track",
    extensions=(".bbm",),
    recognise=lambda _, head: looks_like_bbm(head),
    open=_open,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.tracks.document:TrackDocument",
    write_text=_write_text,
)
