"""The first reads of a BAM file."""

from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from busviewer.cellbams.format.bam import BamFile, Read, cell_barcode
from busviewer.cellbams.format.dataset import shortened
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.list_table import ListTable

_OWN_COLUMNS = ("CB", "FS", "RG")
_FLAG_WORDS = {
    0x4: "unmapped",
    0x10: "reverse",
    0x40: "read 1",
    0x80: "read 2",
    0x100: "secondary",
    0x200: "failed QC",
    0x400: "duplicate",
    0x800: "supplementary",
}
TAG_MEANINGS = {
    "CB": "The barcode of the cell that the read is from.",
    "FS": "The genomes that the read maps to: 0 for no hit, 1 for one location, 2 for several.",
    "RG": "The read group, which the header describes.",
    "AS": "The alignment's score.",
    "BC": "The sample's barcode.",
    "MC": "The mate's CIGAR.",
    "MD": "Where the read differs from the reference.",
    "MQ": "The mate's mapping quality.",
    "NH": "How many alignments the read has.",
    "NM": "How many bases differ from the reference.",
    "PG": "The program that wrote the read.",
    "SA": "The other parts of a split alignment.",
    "UB": "The corrected UMI.",
    "XC": "In Drop-seq, the barcode of the cell that the read is from.",
}


def _flag_text(flag: int) -> str:
    words = ", ".join(word for bit, word in _FLAG_WORDS.items() if flag & bit)
    return f"{flag} ({words})" if words else str(flag)


_COLUMNS = (
    Column("Read", "The sequencer gave the read this name."),
    Column("Contig", "The read is aligned to this chromosome or contig."),
    Column("Position", "The alignment starts at this base. The first base is 1.", "number"),
    Column("Flags", "The SAM flags say how the read is paired and aligned.", format=_flag_text),
    Column("Cell", "The cell's barcode is the read's CB tag, or Drop-seq's XC tag.", "sequence"),
    Column("Organisms (FS)", "For each genome, 0 means no hit, 1 means one location, and 2 means several."),
    Column("Read group", "The read belongs to this group, which the header describes."),
    Column("Quality", "This is the mapping quality. At 0 the position is a guess, and at 60 nearly certain.", "number"),
    Column("CIGAR", "In the alignment, M is a match, I an insertion, D a deletion, and S is clipped."),
    Column("Sequence", "These are the read's bases.", "sequence"),
    Column("Other tags", "These tags have no column of their own."),
)


class FirstReads(NamedTuple):
    reads: list[Read]
    problem: str = ""  # why there are no more


def first_reads(
    path: Path, count: int, job: Job, wanted: Callable[[Read], bool] | None = None, search: int = 0
) -> FirstReads:
    """Read the first `count` reads. With `wanted`, return only the reads it accepts among the first `search`."""
    reads = []
    try:
        with BamFile(path) as bam, closing(bam.reads()) as all_reads:
            for read in islice(all_reads, max(count, search)):
                job.check()
                if wanted is None or wanted(read):
                    reads.append(read)
                if len(reads) == count:
                    break
    except BusviewerError as error:
        return FirstReads(reads, error.finding().for_window().message)
    return FirstReads(reads)


def tag_text(value: Any) -> str:
    return value if isinstance(value, str) else shortened(str(value))


class ReadsTable(ListTable):
    def __init__(self) -> None:
        super().__init__("first reads", _COLUMNS)

    def show_reads(self, first: FirstReads, if_none: str = "The BAM holds no reads.") -> None:
        self.empty = first.problem or if_none
        self.set_items([_row(read) for read in first.reads])


def _row(read: Read) -> list[Any]:
    own = [tag_text(read.tags[tag]) if tag in read.tags else None for tag in _OWN_COLUMNS]
    own[0] = own[0] or cell_barcode(read.tags)
    others = "  ".join(f"{tag}:{tag_text(value)}" for tag, value in read.tags.items() if tag not in _OWN_COLUMNS)
    return [
        read.name,
        read.contig,
        read.position,
        read.flag,
        *own,
        read.mapping_quality,
        read.cigar,
        read.sequence,
        others,
    ]
