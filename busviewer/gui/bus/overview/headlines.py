"""The run's figures and facts, as the overview shows them."""

from busviewer.bus.quality.depth import saturation
from busviewer.core.units import format_share
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import Run
from busviewer.gui.widgets.overview import Fact


def headline_figures(run: Run) -> list[Fact]:
    counted = run.counting.counted
    if counted is None:
        waiting = "not known" if run.counting.stopped else "counting…"
        return [Fact(label, waiting) for label in ("Reads", "Barcodes", "Cells, estimated", "Saturation")]
    statistics, curve = counted.statistics, counted.curve
    facts = [
        Fact(
            "Reads",
            f"{statistics.reads:,}",
            wording.joined("The sum of the records’ counts.", wording.left_out(statistics)),
        )
    ]
    if (knee := curve.ranking.knee) and knee.clear:
        cells = curve.ranking.select(knee.threshold)
        meaning = f"Barcodes with {knee.threshold:,} {curve.measure} or more, where the knee plot falls most steeply."
        facts += [
            Fact("Cells, estimated", f"{cells.barcodes:,}", meaning),
            Fact(f"Median {curve.measure} per cell", f"{cells.median_size:,.0f}", "How deeply a cell was sequenced."),
            Fact("Reads in cells", format_share(cells.share_of_reads), "The rest are mostly from empty droplets."),
        ]
    else:
        facts += [
            Fact("Barcodes", f"{len(statistics.table):,}", "Distinct barcodes, cells or not."),
            Fact("Mean reads per barcode", f"{statistics.reads / max(1, len(statistics.table)):,.1f}"),
            Fact(
                "Cells, estimated",
                "no clear knee",
                "No sharp drop sets cells apart from empty droplets: see the knee plot.",
            ),
        ]
    if (share := saturation(statistics)) is None:
        return [*facts, Fact("Saturation", "no UMIs", f"{wording.NO_UMIS}.")]
    return [*facts, Fact("Saturation", format_share(share), "The share of reads that only repeated a molecule.")]


def run_facts(run: Run) -> list[Fact]:
    facts = [Fact(label, value) for label, value in run.side_files.facts.described()]
    if match := run.calls.match:
        shares = f"{format_share(match.share_of_barcodes)} of barcodes, {format_share(match.share_of_reads)} of reads"
        facts.append(Fact("On the on-list", f"{shares} ({match.onlist.path.name})"))
    return facts
