"""The statistics that `inspect` and `BusReader` give, from the records and the files named with them."""

from collections.abc import Callable
from typing import Any

from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality import figures
from busviewer.bus.quality.onlist_match import match_onlist
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import missing_ecs, summarise_targets
from busviewer.bus.side_files.annotation import load_run_facts
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.kallisto import find_side_files
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.core.errors import PathName
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import format_share, plural

_LISTED_SAMPLES = 24


def all_figures(
    source: RecordSource,
    gather: Callable[[], Statistics],
    ec_path: PathName | None,
    onlist_path: PathName | None,
    job: Job,
    findings: list[Finding],
) -> dict[str, Any]:
    """The other files come first, so that a mistake in them shows before the long pass. Adds to `findings`."""
    onlist = read_onlist(onlist_path, job).fitted(source.header) if onlist_path else None
    ec_map = EcMap(ec_path, job) if ec_path else None
    statistics = gather()
    data = figures.record_figures(statistics)
    if statistics.samples:
        data |= figures.sample_figures(statistics, load_run_facts(find_side_files(source.path), job))
    if ec_map is not None and statistics.ec_counts:
        findings += missing_ecs(statistics.ec_counts, ec_map)
        data |= figures.target_figures(summarise_targets(statistics.ec_counts, ec_map, job))
    if onlist:
        match = match_onlist(onlist, statistics)
        findings += match.findings
        data |= figures.onlist_figures(match)
    return data


def describe_figures(data: dict[str, Any]) -> list[tuple[str, str]]:
    def spread(name: str) -> str:
        return f"median {data['median' + name]:,.1f}, mean {data['mean' + name]:,.2f}".replace(".0,", ",")

    facts = [("Unreadable records", f"{lost:,}, left out below")] if (lost := data["numUnreadableRecords"]) else []
    facts += [
        ("Sorted", "yes" if data["sorted"] else "no"),
        ("Reads", f"{data['numReads']:,}"),
        ("Barcodes", f"{data['numBarcodes']:,}"),
        ("Reads per barcode", spread("ReadsPerBarcode")),
    ]
    if data["numReadsWithoutUMI"]:
        facts.append(("Reads without a UMI", f"{data['numReadsWithoutUMI']:,}"))
    if data["saturation"] is not None:
        facts += [
            ("Distinct UMIs", f"{data['numUMIs']:,}"),
            ("Barcode–UMI pairs", f"{data['numBarcodeUMIs']:,}"),
            ("UMIs per barcode", spread("UMIsPerBarcode")),
            ("Saturation", format_share(data["saturation"])),
        ]
    facts.append(("New records at 2× depth", f"{data['gtRecords']:,} (Good–Toulmin estimate)"))
    facts.append(("Cells", _describe_knee(data["knee"])))
    samples = data.get("samples", [])
    for sample in samples[:_LISTED_SAMPLES]:
        sizes = f"{plural(sample['numBarcodes'], 'barcode')}, {plural(sample['numReads'], 'read')}"
        facts.append(("Sample", f"{sample['name']}: {sizes}"))
    if len(samples) > _LISTED_SAMPLES:
        facts.append(("Sample", f"and {len(samples) - _LISTED_SAMPLES:,} more, which --json lists"))
    if "numTargets" in data:
        facts += [
            ("Transcripts seen", f"{data['numTargets']:,}"),
            ("Transcripts per read", spread("TargetsPerSet")),
            ("Reads with one transcript", f"{data['numSingleton']:,}"),
            ("New transcripts at 2× depth", f"{data['gtTargets']:,} (Good–Toulmin estimate)"),
        ]
    for noun in ("Barcodes", "Reads") if "numReadsOnOnlist" in data else ():
        share = format_share(data[f"percentage{noun}OnOnlist"] / 100)
        facts.append((f"{noun} on the on-list", f"{data[f'num{noun}OnOnlist']:,} ({share})"))
    return facts


def _describe_knee(knee: dict[str, Any] | None) -> str:
    if knee is None:
        return "no clear knee"
    return (
        f"about {knee['numCells']:,}, with {knee['threshold']:,} {knee['measure']} or more and "
        f"{format_share(knee['percentageReadsInCells'] / 100)} of reads"
    )
