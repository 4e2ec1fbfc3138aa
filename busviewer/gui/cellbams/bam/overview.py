"""What a BAM file holds, and whether it is healthy."""

from functools import partial

from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.checks.single_bam import BamAssessment, assess_bam
from busviewer.cellbams.dataset_summary import format_reads
from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.core.units import format_percentage, plural
from busviewer.gui.cellbams.bam.tables import read_groups_table
from busviewer.gui.document import Document
from busviewer.gui.tasks import report_failure
from busviewer.gui.widgets.basic import button
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.first_screen import FirstScreen
from busviewer.gui.widgets.fitting import Grid
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Banner, Card, Fact, Facts
from busviewer.gui.widgets.read_flow import ReadFlow, Step
from busviewer.gui.widgets.tiles import Tiles

_BARCODE_COLUMNS = (
    Column("Barcode", "This is the read's CB tag, or Drop-seq's XC tag.", kind="sequence"),
    Column("Reads checked", kind="number"),
)
_ORGANISM_COLUMNS = (
    Column("Genome", "A read that maps to the most common genome counts for it, even if it also maps to others."),
    Column("Reads (%)", kind="number", format=format_percentage),
)


class BamOverview(FirstScreen):
    def __init__(self, document: Document, facts: list[tuple[str, str]], groups: list[ReadGroup]) -> None:
        super().__init__()
        self._document = document
        self._result: BamAssessment | None = None
        self.deep_button = button(
            "Check ever&y read", partial(self._check, deep=True), "Read the whole file, and not only a sample of it."
        )
        self.verdict = Banner(self.deep_button)
        self.tiles = Tiles()
        self.findings = FindingsPanel()
        self.read_groups = read_groups_table(groups)
        self.barcodes = ListTable("cell barcodes", _BARCODE_COLUMNS, "No read with a cell barcode was found.")
        self.organisms = ListTable("organisms", _ORGANISM_COLUMNS, "No FS tag was found.")
        self._organisms_card = Card("Organisms", self.organisms)
        self._organisms_card.hide()
        about = Card("File", Facts(Fact(*fact) for fact in facts))
        middle = Grid(about, Card("Cell barcodes", self.barcodes), self._organisms_card, characters=34)
        self.flow, self._findings_card = ReadFlow(), Card("Findings", self.findings)
        self._findings_card.hide()
        self.about.setText("A BAM file of sequencing reads")
        picture = Card("Where the reads went", self.flow)
        self.lay_out([self.verdict, self._findings_card, self.tiles], picture, most_lines=12)
        self.parts.addWidget(middle, 1)
        if groups:
            self.parts.addWidget(Card("Read groups", self.read_groups))
        self._check(deep=False)

    def _check(self, *, deep: bool) -> None:
        path = self._document.path
        self.deep_button.hide()
        self.verdict.say("note", "Checking", "Checking every read." if deep else "Taking a sample of the reads.")
        self._document.run(partial(assess_bam, path, deep=deep), self._show, self._stopped)

    def _stopped(self, error: Exception) -> None:
        if self._result:
            self._show(self._result)
        else:
            self.verdict.say("note", "Not checked", "The check was stopped.")
            self.deep_button.show()
        report_failure(self, error)

    def _show(self, result: BamAssessment) -> None:
        self._result, report, measures = result, result.report, result.measures
        if report.total_records is None:
            checked = "The reads could not be checked."
        elif report.sampled:
            checked = f"The metrics are from a sample of {plural(report.records, 'read')}."
        else:
            checked = "The metrics are from all reads."
        self.verdict.give_verdict(result.findings, checked)
        self.deep_button.setVisible(report.sampled)
        self.findings.set_findings(result.findings)
        self._findings_card.setVisible(bool(result.findings))
        self.flow.set_steps(_steps(measures, report.sampled))
        self.tiles.setVisible(bool(measures.reads))
        self.tiles.set_facts(
            [
                Fact("Reads", format_reads(measures), "Secondary and supplementary alignments are not counted."),
                Fact(
                    "Mapped",
                    format_percentage(measures.mapped_fraction or 0),
                    "This percentage of the reads is aligned.",
                ),
                Fact(
                    "Duplicates",
                    format_percentage(measures.duplicate_fraction or 0),
                    "This percentage of the reads is marked as duplicates.",
                ),
                Fact("Cell barcodes", f"{result.barcodes:,}", "The reads that were checked have this many barcodes."),
            ]
        )
        self.barcodes.set_items([(name, seen.reads) for name, seen in report.by_barcode.items() if name is not None])
        self.barcodes.sort_by(1, descending=True)
        self._organisms_card.setVisible(bool(measures.hits))
        self.organisms.set_items(list(measures.organism_fractions(result.genome).items()))


def _steps(measures: ReadMetrics, is_sample: bool) -> list[Step]:
    reads = round(measures.reads)
    steps = [Step("Reads, estimated" if is_sample else "Reads", reads)]
    for name, fraction in (("Mapped", measures.mapped_fraction), ("Duplicates", measures.duplicate_fraction)):
        if fraction is not None:
            steps.append(Step(name, round(fraction * reads), reads, "of the reads"))
    return steps
