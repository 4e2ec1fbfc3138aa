"""Full chips of cell BAMs, too large to be read whole by the default check."""

import gzip
import random
from itertools import cycle, product
from pathlib import Path

from busviewer.cellbams.format.bgzf import END_MARK
from busviewer.demo.bam_bytes import blocks, header_bytes, read_bytes, tag_bytes

SIDE = 72
_READS_A_BLOCK = 190
_BLOCKS = 12
_CONTIGS = [(f"contig{number}", 10**8) for number in range(84)]  # as many as GRCh37 has
_BLANK = "NNNNNN-NNNNNN"


def write_chips(folder: Path, count: int) -> None:
    """`count` cells of 2,280 reads of 150 bases. Each 5,184 of them make a library."""
    folder.mkdir()
    primers = ["".join(bases) for bases in product("ACGT", repeat=6)]
    libraries = [f"LIB{number}" for number in range(-(-count // SIDE**2))]
    reads, files, cells = _block_of_reads(), ["files:"], ["  cells:"]
    for number in range(count):
        library, row, column = libraries[number // SIDE**2], number // SIDE % SIDE + 1, number % SIDE + 1
        name, i7, i5 = f"S1-{library}-R{row:02}-C{column:02}", primers[column], primers[100 + row]
        fields = {
            "row": row,
            "column": column,
            "img_col": SIDE + 1 - column,
            "library_id": library,
            "sample_id": "S1",
            "condition": "ABCD"[row % 4],
            "cell_call": "live",
            "sample_type": "P",
            "is_control": "false",
            "index_i7": f"i7-{column}",
            "index_i5": f"i5-{row}",
            "primer_i7": i7,
            "primer_i5": i5,
            "index_sequence": f"{i7}-{i5}",
        }
        files.append(f"  {name}.bam:\n    cell_id: {name}")
        cells += [f"    {name}:", *(f"      {key}: {value}" for key, value in fields.items())]
        header = header_bytes([f"@RG\tID:g\tPU:FLOW_1\tLB:{library}\tSM:S1\tKS:{i7}-{i5}"], _CONTIGS)
        # One block over and over is as much work to read as twelve different ones, and far quicker to make.
        body = b"".join(blocks(reads.replace(_BLANK.encode(), f"{i7}-{i5}".encode()))) * _BLOCKS
        (folder / f"{name}.bam").write_bytes(b"".join([*blocks(header), body, END_MARK]))
    meta = f"meta:\n  type: dlpfastqs\n  version: v1\n  libraries: [{', '.join(libraries)}]\n  sample_ids: [S1]"
    lane = "{read_type: P, sequencing_centre: C, sequencing_instrument: I, sequencing_library_id: P1}"
    (folder / "metadata.yaml").write_text("\n".join([*files, meta, f"  lanes: {{FLOW: {{'1': {lane}}}}}", *cells, ""]))


def write_merged(folder: Path, count: int) -> None:
    """As Mondrian leaves them: three merged BAMs of 760 reads a cell, and a table of 65 columns."""
    folder.mkdir()
    wells = [(f"LIB{number // SIDE**2}", number // SIDE % SIDE + 1, number % SIDE + 1) for number in range(count)]
    names = [f"S1-{library}-R{row:02}-C{column:02}" for library, row, column in wells]
    kept = {"passed": [], "control": [], "contaminated": []}
    for number, name in enumerate(names):
        kept["control" if number % SIDE == 0 else "contaminated" if number % 50 == 0 else "passed"].append(name)
    pieces = _block_of_reads("N" * len(names[0])).split(b"N" * len(names[0]) + b"\0FSZ")
    lines = ["files:", "  alignment_metrics.csv.gz: {result_type: alignment_metrics}"]
    for filtering, own in kept.items():
        header = header_bytes(["@RG\tID:g\tPU:1_FLOW\tSM:S1", *(f"@CO\tCB:{name}" for name in own)], _CONTIGS)
        tags = cycle(f"{name}\0FSZ".encode() for name in own)  # in a sorted BAM the cells take turns
        reads = (b"".join([*(piece + next(tags) for piece in pieces[:-1]), pieces[-1]]) for _ in own)
        body = b"".join(block for some in reads for block in blocks(some))
        with (folder / f"{filtering}.bam").open("wb") as file:
            file.writelines([*blocks(header), body, body, body, body, END_MARK])
        lines.append(f"  {filtering}.bam: {{result_type: merged_cells_bam, filtering: {filtering}}}")
    libraries = ", ".join(dict.fromkeys(library for library, _, _ in wells))
    lines += ["meta:", "  type: alignment", f"  library_ids: [{libraries}]", "  sample_ids: [S1]"]
    lines += ["  lane_ids: {FLOW: {'1': {sequencing_centre: C}}}", "  cell_ids:", *(f"  - {name}" for name in names)]
    (folder / "metadata.yaml").write_text("\n".join([*lines, ""]))
    (folder / "alignment_metrics.csv.gz").write_bytes(gzip.compress(_table(names, wells).encode(), 1))


def _table(names: list[str], wells: list[tuple[str, int, int]]) -> str:
    chance, primers = random.Random(2), ["".join(bases) for bases in product("ACGT", repeat=6)]
    described = "cell_id,library_id,row,column,img_col,sample_id,condition,pick_met,is_control"
    measured = ["index_i7,primer_i7,index_i5,primer_i5,total_mapped_reads,quality", *(f"m{n}" for n in range(50))]
    lines = [",".join([described, *measured])]
    for name, (library, row, column) in zip(names, wells, strict=True):
        values = [name, library, row, column, SIDE + 1 - column, "S1", "ABCD"[row % 4], "C1", column == 1]
        values += [f"i7-{column}", primers[column], f"i5-{row}", primers[100 + row], chance.randrange(4_000_000)]
        values += ["NA" if chance.random() < 0.02 else chance.random() for _ in range(51)]
        lines.append(",".join(map(str, values)))
    return "\n".join([*lines, ""])


def _block_of_reads(barcode: str = _BLANK) -> bytes:
    chance, reads = random.Random(1), []
    pairs = [high << 4 | low for high, low in product((1, 2, 4, 8), repeat=2)]
    for number in range(_READS_A_BLOCK):
        bases, qualities = bytes(chance.choices(pairs, k=75)), bytes(chance.choices((37, 25, 11), (90, 7, 3), k=150))
        tags = tag_bytes(RG="g", CB=barcode, FS=f"mm10_{int(number % 9 == 0)},salmon_0,grch37_1")
        reads.append(read_bytes(b"run:%d" % chance.getrandbits(30), 0, 0, 50 * number, bases, qualities, tags))
    return b"".join(reads)
