"""The tables of a BAM's header, read groups and tags."""

from collections import Counter, defaultdict

from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.gui.cellbams.reads_table import TAG_MEANINGS, FirstReads, tag_text
from busviewer.gui.widgets.basic import MARGIN, Label, captioned, column, row
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.list_table import ListTable


class TableView(QWidget):
    def __init__(self, table: ListTable, caption: str) -> None:
        super().__init__()
        self.table = table
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.filter.textChanged.connect(table.set_filter)
        label = Label(caption, "muted", wrap=True)
        self.setLayout(
            column(row(label, captioned("Fil&ter", self.filter), grow=label), table, margin=MARGIN, grow=table)
        )


def header_table(lines: list[tuple[int, str]]) -> ListTable:
    columns = (Column("Line", kind="number"), Column("Text", format=lambda text: text.replace("\t", "    ")))
    table = ListTable("header", columns, "The header has no text.")
    table.set_items(lines)
    return table


def read_groups_table(groups: list[ReadGroup]) -> ListTable:
    columns = (
        Column("Id", "A read's RG tag names this ID field."),
        Column("Sample", "This is the SM field."),
        Column("Library", "This is the LB field."),
        Column("Lane", "The PU field names the flowcell and the lane."),
        Column("Index", "The KS field holds the i7 and i5 primers.", "sequence"),
        Column("Platform", "This is the PL field."),
        Column("Centre", "The CN field says where the reads were sequenced."),
    )
    table = ListTable("read groups", columns, "The header has no read groups.")
    table.set_items(groups)
    return table


def tags_table(first: FirstReads) -> ListTable:
    values: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for read in first.reads:
        for tag, value in read.tags.items():
            values[tag][tag_text(value)] += 1
    columns = (
        Column("Tag"),
        Column("Reads", "This many of the first reads have the tag.", "number"),
        Column("Distinct values", "The tag has this many different values in those reads.", "number"),
        Column("Commonest value", kind="sequence"),
        Column("Meaning"),
    )
    table = ListTable("tags", columns, first.problem or "No read has a tag.")
    table.set_items(
        [
            [tag, seen.total(), len(seen), seen.most_common(1)[0][0], TAG_MEANINGS.get(tag)]
            for tag, seen in values.items()
        ]
    )
    return table
