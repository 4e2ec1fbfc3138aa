"""Full chips of cell BAMs, too large to be read whole by the default check."""

import random
from itertools import product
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


def _block_of_reads() -> bytes:
    chance, reads = random.Random(1), []
    pairs = [high << 4 | low for high, low in product((1, 2, 4, 8), repeat=2)]
    for number in range(_READS_A_BLOCK):
        bases, qualities = bytes(chance.choices(pairs, k=75)), bytes(chance.choices((37, 25, 11), (90, 7, 3), k=150))
        tags = tag_bytes(RG="g", CB=_BLANK, FS=f"mm10_{int(number % 9 == 0)},salmon_0,grch37_1")
        reads.append(read_bytes(b"run:%d" % chance.getrandbits(30), 0, 0, 50 * number, bases, qualities, tags))
    return b"".join(reads)
