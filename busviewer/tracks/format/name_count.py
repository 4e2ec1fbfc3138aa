"""Reject a text file with too many chromosomes early. Parsing two million takes far longer than counting names.

Only plain lines are counted, so that no valid file is rejected. The parsers enforce the limit for all other lines.
"""

import tempfile
from collections.abc import Iterator
from typing import NamedTuple

from busviewer.codecs.backend import backend_name
from busviewer.core.job import Job
from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.tracks.format.stretches import too_many_chromosomes

_SAMPLE_BYTES = 2048
_MANY_IN_SAMPLE = 8
_PAUSE_CHUNKS = 64  # a shuffled track has many names in every sample
_HELD_BYTES = 8 << 20
_FIRST_LINES = 100


class Lines(NamedTuple):
    text: bytes
    first: int
    number: int


def within_chromosome_limit(chunks: Iterator[bytes], job: Job, *, is_sizes: bool = False) -> Iterator[Lines]:
    """Yield the chunks with line numbers. While they have many new names, they are counted first and yielded later."""
    numbered, pause = _numbered(chunks), 0
    for lines in numbered:
        if pause or len(lines.text) < _SAMPLE_BYTES or backend_name() != "numpy":
            pause = max(pause - 1, 0)
            yield lines
            continue
        from busviewer.tracks.format.name_hashes import NameHashes

        sample = lines.text[-_SAMPLE_BYTES:].partition(b"\n")[2]
        if is_sizes:
            form = "sizes"
        elif b"chrom=" in sample:
            form = "wig"
        else:
            form = "columns"
        if NameHashes(form).distinct_in(sample) < _MANY_IN_SAMPLE:
            yield lines
        else:
            yield from _after_counting(lines, numbered, form, job)
            pause = _PAUSE_CHUNKS


def _numbered(chunks: Iterator[bytes]) -> Iterator[Lines]:
    first = 1
    for chunk in chunks:
        lines = Lines(chunk, first, chunk.count(b"\n"))
        yield lines
        first += lines.number


def _after_counting(start: Lines, rest: Iterator[Lines], form: str, job: Job) -> Iterator[Lines]:
    """Count the names, and then yield the chunks. They are buffered, because a pipe cannot be read again."""
    from busviewer.tracks.format.name_hashes import NameHashes

    names, extents = NameHashes(form), []
    with tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=scratch_folder()) as held:
        lines: Lines | None = start
        while lines:
            with using_scratch():
                extents.append((held.write(lines.text), lines.first, lines.number))
                held.flush()
            if line := names.add(lines.text, lines.first):
                # A file of the wrong kind is better explained by its first bad line.
                first_lines = start.text.splitlines(keepends=True)[:_FIRST_LINES]
                yield Lines(b"".join(first_lines), start.first, len(first_lines))
                raise too_many_chromosomes(line)
            lines = next(rest, None) if names.is_growing else None
        held.seek(0)
        for size, first, number in extents:
            job.check()
            with using_scratch():
                text = held.read(size)
            yield Lines(text, first, number)
