"""Chromosome lengths, from the first two columns of a .chrom.sizes or .fai file."""

import re

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.files.text_columns import is_heading, is_total, position, split_columns
from busviewer.files.text_input import lines_in, read_chunks
from busviewer.tracks.format.name_count import within_chromosome_limit
from busviewer.tracks.format.stretches import MAX_CHROMOSOME_LENGTH, check_new_chromosome, name_label

_DIGIT_GROUPS = re.compile("[1-9][0-9]{0,2}( [0-9]{3}){1,3}")


def read_chrom_sizes(path: PathName) -> dict[str, int]:
    """Read the length of each chromosome by name, in the file's order."""
    sizes: dict[str, int] = {}
    has_heading = False
    with reading(path):
        chunks = within_chromosome_limit(read_chunks(path), Job(), is_sizes=True)
        for number, line in lines_in(chunk.text for chunk in chunks):
            columns = [] if line.startswith("#") else split_columns(line, 2)
            if not columns or is_total(columns[0]):
                continue
            if not sizes and line.startswith(">"):
                advice = "Use its .fai file, which samtools faidx makes."
                raise FormatError("This is a FASTA file, not a list of lengths.", code="bad-chrom-sizes", advice=advice)
            if not sizes and not has_heading and len(columns) > 1 and is_heading(columns):
                has_heading = True
                continue
            name = columns[0]
            length = position(columns[1]) if len(columns) > 1 else None
            if length is None:
                found = f", and “{name_label(columns[1])}” is not a whole number" if len(columns) > 1 else ""
                raise _bad_line(number, f"A name and a length are needed, as in a .chrom.sizes or .fai file{found}.")
            if "\t" not in line and _DIGIT_GROUPS.fullmatch(" ".join(columns[1:])):
                message = "The length seems to be written in groups of digits, so it looks like several columns."
                raise _bad_line(number, message, "Write it with digits alone, or separate the columns by tabs.")
            if length == 0 and len(columns) in (3, 4):
                raise _bad_line(number, "This looks like a BED file; the second column must be the length.")
            if length > MAX_CHROMOSOME_LENGTH:
                raise _bad_line(number, f"BBM holds chromosomes of up to {MAX_CHROMOSOME_LENGTH:,} bases.")
            if name not in sizes:
                check_new_chromosome(name, len(sizes), number)
            if sizes.setdefault(name, length) != length:
                raise _bad_line(number, f"An earlier line gives {name_label(name)} a different length.")
        if not sizes:
            raise FormatError("The file lists no chromosomes.", code="bad-chrom-sizes")
    return sizes


def _bad_line(number: int, message: str, advice: str = "") -> FormatError:
    return FormatError(message, code="bad-chrom-sizes", where=f"line {number}", advice=advice)
