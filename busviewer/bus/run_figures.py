"""The statistics that `inspect` and `BusReader` give, and their wording."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assessment import Assessment, Cells
from busviewer.bus.quality.examine import examine_run
from busviewer.bus.quality.figures import run_figures
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.run_files import locate_run
from busviewer.core.errors import PathName
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import format_share, plural
from busviewer.files.kind import Options

_LISTED_SAMPLES = 24


def all_figures(
    source: RecordSource,
    gather: Callable[[], Statistics],
    ec_path: PathName | None,
    onlist_path: PathName | None,
    job: Job,
    findings: list[Finding],
) -> dict[str, Any]:
    """For statistics that the caller gathers. Adds the remarks on the two files to `findings`."""
    options = Options(
        ec_path=Path(ec_path) if ec_path else None, onlist_path=Path(onlist_path) if onlist_path else None
    )
    examined = examine_run(source, locate_run(source.path, job), options, job, gather=gather)
    codes = ("missing-ec",) * bool(ec_path) + ("onlist-",) * bool(onlist_path)
    findings += [finding for finding in examined.assessment.findings if finding.code.startswith(codes)]
    return run_figures(examined, job)


def describe_run(assessment: Assessment) -> list[tuple[str, str]]:
    """What answers "is it good?"."""
    facts = [("Run quality", assessment.verdict)]
    if assessment.technology:
        facts.append(("Chemistry", assessment.technology))
    if assessment.layout != "bulk":
        facts.append(("Cells", _describe_cells(assessment.cells)))
    if cells := assessment.cells:
        per_cell = f"median {cells.median:,.0f} {cells.measure}, mean {cells.reads / cells.count:,.0f} reads"
        facts.append(("Per cell", per_cell))
    if len(flow := assessment.flow) > 1 and flow[0].reads:
        facts.append(("Where the reads went", ""))
        for label, reads in flow:
            facts.append((f"  {label}", f"{reads:,} ({format_share(reads / flow[0].reads)})"))
    return facts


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
    if "numGenes" in data:
        facts.append(("Genes seen", f"{data['numGenes']:,}"))
    for noun in ("Barcodes", "Reads") if "numReadsOnOnlist" in data else ():
        share = format_share(data[f"percentage{noun}OnOnlist"] / 100)
        when = " before correction" if data["onlist"]["beforeCorrection"] else ""
        facts.append((f"{noun} on the on-list", f"{data[f'num{noun}OnOnlist']:,} ({share}){when}"))
    return facts


def _describe_cells(cells: Cells | None) -> str:
    if cells is None:
        return "no clear knee"
    if cells.basis != "knee":
        return f"{cells.count:,}: " + (
            "the wells with records" if cells.basis == "wells" else "all of this filtered file"
        )
    other = f"; uncertain, as a second knee gives {cells.other_count:,}" if cells.other_count else ""
    return (
        f"about {cells.count:,}, with {cells.threshold:,} {cells.measure} or more and "
        f"{format_share(cells.share_of_reads)} of reads{other}"
    )
