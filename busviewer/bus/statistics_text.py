"""The wording of the statistics that `inspect` prints."""

from typing import Any

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.metrics import METRICS
from busviewer.bus.quality.verdicts import has_failed, verdict_on_run
from busviewer.core.units import format_percentage, plural

_LISTED_SAMPLES = 24
_SHOWN_OTHERWISE = ("numCells", "totalReads", "percentagePseudoaligned")  # the last two in the flow of reads


def describe_run(assessment: Assessment) -> list[tuple[str, str]]:
    """The rows that say whether the run is good: the verdict, the cells, the metrics and where the reads went."""
    words = verdict_on_run(assessment.findings).words
    facts = [("Run quality", f"{words}. The run has failed." if has_failed(assessment.findings) else words)]
    if assessment.run.technology:
        facts.append(("Chemistry", assessment.run.technology))
    if assessment.layout != "bulk":
        facts.append(("Cells", _describe_cells(assessment)))
    for metric in METRICS:
        if metric.key not in _SHOWN_OTHERWISE and (value := metric.value(assessment)) is not None:
            facts.append((metric.label, metric.format(value)))
    flow = assessment.flow
    if len(flow) > 1 and flow[0].reads:
        facts.append(("Where the reads went", ""))
        for label, reads in flow:
            facts.append((f"  {label}", f"{reads:,} ({format_percentage(reads / flow[0].reads)})"))
    return facts


def describe_record_statistics(data: dict[str, Any]) -> list[tuple[str, str]]:
    def spread(name: str) -> str:
        return f"median {data['median' + name]:,.1f}, mean {data['mean' + name]:,.2f}".replace(".0,", ",")

    facts = []
    if unreadable := data["numUnreadableRecords"]:
        facts.append(("Unreadable records", f"{unreadable:,}, left out below"))
    facts += [
        ("Sorted", "yes" if data["sorted"] else "no"),
        ("Reads", f"{data['numReads']:,}"),
        ("Barcodes", f"{data['numBarcodes']:,}"),
        ("Reads per barcode", spread("ReadsPerBarcode")),
    ]
    if data["numReadsWithoutUMI"]:
        facts.append(("Reads without a UMI", f"{data['numReadsWithoutUMI']:,}"))
    if data["numReadsWithoutUMI"] < data["numReads"]:
        facts += [
            ("Distinct UMIs", f"{data['numUMIs']:,}"),
            ("Barcode–UMI pairs", f"{data['numBarcodeUMIs']:,}"),
            ("UMIs per barcode", spread("UMIsPerBarcode")),
        ]
    facts.append(("New records at 2× depth", f"{data['gtRecords']:,} (Good–Toulmin estimate)"))
    samples = data.get("samples", [])
    for sample in samples[:_LISTED_SAMPLES]:
        sizes = f"{plural(sample['numBarcodes'], 'barcode')}, {plural(sample['numReads'], 'read')}"
        if sample.get("numCells"):
            sizes += f", {plural(sample['numCells'], 'cell')}"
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
    if "onlist" in data and not data["onlist"]["guessed"]:
        when = " before correction" if data["onlist"]["beforeCorrection"] else ""
        for noun in ("Barcodes", "Reads"):
            percentage = format_percentage(data[f"percentage{noun}OnOnlist"] / 100)
            facts.append((f"{noun} on the on-list", f"{data[f'num{noun}OnOnlist']:,} ({percentage}){when}"))
    return facts


def _describe_cells(assessment: Assessment) -> str:
    if (cells := assessment.cells) is None:
        return "no clear knee"
    if cells.basis == "wells":
        return f"{cells.count:,}: the wells with records"
    if cells.basis == "filtered":
        return f"{cells.count:,}: all barcodes, as there are no empty droplets"
    if chosen := assessment.run.choices.threshold:
        return f"{cells.count:,}, at {chosen}, as you chose"
    if assessment.call.thresholds.by_sample:
        return f"about {cells.count:,}, above each sample’s own knee"
    other = f"; uncertain, as a second knee gives {cells.other_count:,}" if cells.other_count else ""
    return f"about {cells.count:,}, with {cells.threshold:,} {cells.measure} or more{other}"
