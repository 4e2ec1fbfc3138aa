"""A synthetic DLP chip: two tumour samples with controls, and a few deliberate mistakes for `check` to find."""

import gzip
import random
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from busviewer.cellbams.format.bam import DUPLICATE, UNMAPPED
from busviewer.cellbams.format.dataset import CHIP_SIDE
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.demo.bam_bytes import bam_bytes, header_bytes, read_bytes, tag_bytes
from busviewer.files.output import Output
from busviewer.files.system import open_for_reading

_BANNER = "# Sample data made by busviewer demo. Nothing here was measured.\n"
_LIBRARY = "DEMO01A"
_TABLE = "metrics.csv.gz"
_FAILED_ROW = 20
_FLOWCELL = "HDEMOCCX2"
_LANES = ("7", "8")
_CONTIGS = [(f"chr{number}", 250_000_000 - 9_000_000 * number) for number in range(1, 23)]
_READ_LENGTH = 76
# Values of the FS tag, which says which genomes a read matches.
_HUMAN = "grch37_1,mm10_0,salmon_0"
_MOUSE = "grch37_0,mm10_1,salmon_0"
_SALMON = "grch37_0,mm10_0,salmon_1"
_NOTHING = "grch37_0,mm10_0,salmon_0"
_WRITERS = 8  # threads, which mostly wait for the disk


@dataclass
class _Cell:
    fields: dict[str, object]
    reads: int
    id: str = field(init=False)
    barcode: str = field(init=False)  # written to the BAM; a mistake planted in `fields` does not change it
    sample: str = field(init=False)
    mouse_fraction: float = 0.0
    bytes_lost: int | None = 0  # None leaves the file out

    def __post_init__(self) -> None:
        self.sample, self.barcode = str(self.fields["sample_id"]), str(self.fields["index_sequence"])
        self.id = f"{self.sample}-{_LIBRARY}-R{self.fields['row']:02}-C{self.fields['column']:02}"


def write_chip(folder: Path, job: Job) -> None:
    """Write metadata.yaml, a metrics table and a small BAM for each of about a thousand cells, the same every time."""
    metadata = folder / "metadata.yaml"
    _refuse_real_dataset(metadata)
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(6)
    cells = _spot_cells(rng)
    _plant_mistakes(cells)
    reads = _ReadMaker(rng)

    def write_bam(cell: _Cell) -> None:
        if cell.bytes_lost is not None:
            data = bam_bytes(_header(cell), reads.of(cell))
            with Output(folder / f"{cell.id}.bam", force=True) as output:
                output.write(data[: len(data) - cell.bytes_lost])

    job.begin("Writing the sample chip", len(cells), "files")
    for _ in ordered_map(write_bam, cells, _WRITERS):
        job.advance(1)
    with Output(folder / _TABLE, force=True) as output:
        output.write(gzip.compress(_metrics(cells).encode(), mtime=0))
    with Output(metadata, force=True) as output:
        output.write(_metadata(cells).encode())


def _refuse_real_dataset(metadata: Path) -> None:
    if metadata.is_file():
        with open_for_reading(metadata) as file:
            if file.read(len(_BANNER)) != _BANNER.encode():
                message = "This is not sample data, so it was not replaced; choose another folder."
                raise BusviewerError(message, code="output-exists", path=metadata)


def _spot_cells(rng: random.Random) -> list[_Cell]:
    """The spotter puts a cell in some of the wells of each sample's region, and controls down the two edges."""
    primers = rng.sample(["".join(bases) for bases in product("ACGT", repeat=6)], 2 * CHIP_SIDE + 1)
    cells = []
    for row, column in product(range(7, 67), range(5, 69)):
        sample = "TUMOUR1" if column <= 35 else "TUMOUR2"
        condition = "A" if row <= 36 else "B"
        call = rng.choices(("live", "dead", "dividing", "doublet"), (82, 11, 4, 3))[0]
        depth = {"dead": 0.35, "doublet": 1.9, "dividing": 1.5}.get(call, 1)
        if condition == "B":
            depth *= 0.75
        if column in (5, 68) and row % 4 == 1:
            condition, call, depth = "NTC", "no cell", 0.02
        elif column in (5, 68) and row % 4 == 3:
            condition, call, depth = "gDNA", "no cell", 2.5
        elif column in (5, 6, 36, 37, 67, 68) or rng.random() > 0.28:
            continue
        i7, i5 = primers[column], primers[CHIP_SIDE + row]
        fields = {
            "row": row,
            "column": column,
            "img_col": CHIP_SIDE + 1 - column,
            "sample_id": sample,
            "sample_type": "P",
            "condition": condition,
            "cell_call": call,
            "is_control": "true" if call == "no cell" else "false",
            "index_i7": f"i7-{column:02}",
            "index_i5": f"i5-{row:02}",
            "primer_i7": i7,
            "primer_i5": i5,
            "index_sequence": f"{i7}-{i5}",
        }
        cells.append(_Cell(fields, 1 + round(110 * depth * rng.lognormvariate(0, 0.35))))
    return cells


def _plant_mistakes(cells: list[_Cell]) -> None:
    live = [cell for cell in cells if cell.fields["cell_call"] == "live"]

    def plant(index: int, label: str) -> _Cell:
        live[index].fields["planted_mistake"] = label
        return live[index]

    plant(60, "file left out").bytes_lost = None
    plant(250, "file cut short").bytes_lost = 900
    fields = plant(130, "index halves swapped").fields
    fields["index_sequence"] = f"{fields['primer_i5']}-{fields['primer_i7']}"
    fields = plant(520, "img_col not mirrored").fields
    fields["img_col"] = fields["column"]
    misspelt = plant(700, "sample misspelt")
    misspelt.fields["sample_id"] = misspelt.sample.replace("OU", "O")
    first, second = plant(380, "two files swapped"), plant(381, "two files swapped")
    first.barcode, second.barcode = second.barcode, first.barcode
    control = [cell for cell in cells if cell.fields["condition"] == "NTC"][-3]
    control.fields["planted_mistake"], control.reads = "DNA in an empty control", 60
    for index, cell in enumerate(live):
        if cell.fields["row"] in range(46, 51) and cell.fields["column"] in range(52, 58):
            plant(index, "mouse DNA added").mouse_fraction = 0.15 + 0.1 * (index % 5)


def _metadata(cells: list[_Cell]) -> str:
    lines = [_BANNER + "# Each cell that has a planted_mistake field has a mistake on purpose.", "files:"]
    lines += [f"  {cell.id}.bam:\n    cell_id: {cell.id}" for cell in cells]
    lines += [f"  {_TABLE}:", "    result_type: metrics"]
    lines += ["meta:", "  type: dlpfastqs", "  version: v0.1.0", f"  library_id: {_LIBRARY}"]
    lines += ["  sample_ids: [TUMOUR1, TUMOUR2]", "  lanes:", f"    {_FLOWCELL}:"]
    for lane in _LANES:
        lines += [f"      '{lane}':", "        read_type: P", "        sequencing_centre: DEMO"]
        lines += ["        sequencing_instrument: HiSeqX", "        sequencing_library_id: PX0001"]
    lines.append("  cells:")
    for cell in cells:
        lines += [f"    {cell.id}:", *(f"      {key}: {value}" for key, value in cell.fields.items())]
    return "\n".join(lines) + "\n"


def _metrics(cells: list[_Cell]) -> str:
    """The metrics of a fully sequenced chip, although the BAMs hold only a few reads. One row of wells has failed."""
    rng = random.Random(7)
    lines = ["cell_id,quality,total_reads,total_mapped_reads,percent_duplicate_reads,coverage_depth,coverage_breadth"]
    for cell in cells:
        row_yield = 0.08 if cell.fields["row"] == _FAILED_ROW else 1
        reads = round(cell.reads * rng.uniform(11_500, 12_500) * row_yield)
        mapped, duplicates = round(reads * rng.uniform(0.88, 0.97)), rng.uniform(0.1, 0.25)
        probability_good = 0.3 if cell.fields["cell_call"] == "dead" else 0.93
        if mapped > 250_000 and rng.random() < probability_good:
            quality = rng.betavariate(25, 1.5)
        else:
            quality = rng.betavariate(1.2, 4)
        depth = mapped * (1 - duplicates) * _READ_LENGTH / 3e9
        quality_text = f"{quality:.3f}" if mapped > 40_000 else "NA"
        lines.append(
            f"{cell.id},{quality_text},{reads},{mapped},{duplicates:.4f},{depth:.5f},{depth / (1 + depth):.5f}"
        )
    return "\n".join(lines) + "\n"


def _header(cell: _Cell) -> bytes:
    groups = [
        f"@RG\tID:{_LIBRARY}_{lane}\tPL:illumina\tPU:{_FLOWCELL}_{lane}\tLB:{_LIBRARY}\tSM:{cell.sample}\tCN:DEMO"
        for lane in _LANES
    ]
    return header_bytes([*groups, "@CO\tSample data made by busviewer demo."], _CONTIGS)


class _ReadMaker:
    """Makes reads by slicing a few random strings, which is much faster than drawing each base and quality."""

    def __init__(self, rng: random.Random) -> None:
        self._bases = bytes(rng.choices([high << 4 | low for high, low in product((1, 2, 4, 8), repeat=2)], k=9000))
        self._qualities = bytes(rng.choices((37, 25, 11), (92, 6, 2), k=9000))

    def of(self, cell: _Cell) -> bytes:
        rng = random.Random(cell.id)
        mouse_fraction = cell.mouse_fraction
        if not mouse_fraction:
            mouse_fraction = rng.uniform(0, 0.02)
        max_unmatched = 0.3 if cell.fields["cell_call"] == "dead" else 0.07
        unmapped = [_MOUSE] * int(cell.reads * mouse_fraction)
        unmapped += [_SALMON] * int(cell.reads * rng.uniform(0, 0.015))
        unmapped += [_NOTHING] * int(cell.reads * rng.uniform(0.01, max_unmatched))
        positions = sorted(rng.sample(range(len(_CONTIGS) << 11), cell.reads - len(unmapped)))
        tags = {
            organisms: [tag_bytes(RG=f"{_LIBRARY}_{lane}", CB=cell.barcode, FS=organisms) for lane in _LANES]
            for organisms in {_HUMAN, *unmapped}
        }
        duplicates = rng.uniform(0.05, 0.2)
        reads = []
        for number, organisms in enumerate([_HUMAN] * len(positions) + unmapped):
            offset = rng.getrandbits(13)
            flag, contig, position = UNMAPPED, -1, -1
            if number < len(positions):
                flag = offset & 0x10  # a random strand
                if rng.random() < duplicates:
                    flag |= DUPLICATE
                contig, position = positions[number] >> 11, (positions[number] & 0x7FF) << 14 | offset
            name = b"DEMO:%d:%d:%d" % (7 + offset % 2, 1101 + number, offset)
            bases, qualities = (
                self._bases[offset : offset + _READ_LENGTH // 2],
                self._qualities[offset : offset + _READ_LENGTH],
            )
            reads.append(read_bytes(name, flag, contig, position, bases, qualities, tags[organisms][offset % 2]))
        return b"".join(reads)
