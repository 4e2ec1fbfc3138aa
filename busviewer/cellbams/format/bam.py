"""Reading a BAM file's reads, through pysam."""

import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from busviewer.cellbams.format import bgzf
from busviewer.cellbams.format.bam_header import read_header
from busviewer.cellbams.format.sampling_offsets import point_at_first_read, spread_points
from busviewer.core.closing import Closing
from busviewer.core.errors import BusviewerError, FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.system import open_for_reading

if TYPE_CHECKING:
    from pysam import AlignedSegment, AlignmentFile

UNMAPPED, DUPLICATE, NOT_PRIMARY = 0x4, 0x400, 0x900
NO_PYSAM = "pysam is not installed (it is not available for Windows)"
_READS_PER_POINT = 50
_MAX_POINTS = 2000  # each needs a seek, which is slow on a hard disk or a network drive
_BATCH = 20_000

Tags = tuple[str | None, str | None, str | None, int]  # barcode, RG, FS, and those of the flags above that are set
TagConsumer = Callable[[Counter[Tags]], None]  # called for each batch of reads, with how often each set of tags occurs


class Read(NamedTuple):
    """One read of a BAM file.

    Attributes
    ----------
    name, flag, mapping_quality, cigar, sequence
        The SAM fields QNAME, FLAG, MAPQ, CIGAR and SEQ.
    contig, position
        Where the read is aligned, counting from 1. Both are None if the read has no position.
    tags
        The values of the optional tags by name, such as `tags["CB"]`.
    """

    name: str
    flag: int
    contig: str | None
    position: int | None
    mapping_quality: int
    cigar: str
    sequence: str
    tags: dict[str, Any]


def cell_barcode(tags: Mapping[str, Any]) -> str | None:
    return _barcode(*(str(tags[name]) if name in tags else None for name in ("CB", "XC")))


def _barcode(standard: str | None, drop_seq: str | None) -> str | None:
    """The barcode from CB, or else from Drop-seq's XC. STARsolo's "-" and BWA's numeric XC are not barcodes."""
    if standard is not None:
        return None if standard == "-" else standard
    return drop_seq if drop_seq and drop_seq.isalpha() else None


def pysam_installed() -> bool:
    try:
        import pysam  # noqa: F401
    except ImportError:
        return False
    return True


class BamFile(Closing):
    """Read the header and the reads of a BAM file. `busviewer.open` returns this for a BAM.

    The header is read when the file is opened. Only the reads need pysam.

    Parameters
    ----------
    path
        The BAM file.

    Attributes
    ----------
    path
        The path of the file.
    size
        The size of the file in bytes.
    header
        The header, with the chromosomes and read groups.
    """

    def __init__(self, path: PathName) -> None:
        self._file = InputFile(path)
        self.path = self._file.path
        self.size = self._file.size
        try:
            with reading(path):
                self.header = read_header(self._file)
                self.cut_short = not bgzf.has_end_mark(self._file)
                self._reads_start = bgzf.past_empty_blocks(self._file, self.header.first_read >> 16)
        except BaseException:
            self.close()
            raise

    @property
    def is_empty(self) -> bool:
        return not self.cut_short and self._reads_start == self.size - len(bgzf.END_MARK)

    def reads(self) -> Generator[Read, None, None]:
        """Iterate over all reads, in the file's order. This needs pysam.

        If the file is truncated, its intact reads are yielded, and then `BusviewerError` is raised.
        """
        with self._alignments() as alignments:
            yield from map(_as_read, alignments)
            if self.cut_short:
                raise bgzf.cut_short(self.size)

    def count_tags(self, take: TagConsumer, job: Job) -> None:
        """Count the tags of every read, passing each batch to `take`. `job` advances by bytes."""
        with self._alignments() as alignments:
            done = 0
            while batch := Counter(_tags_of(alignments, _BATCH)):
                take(batch)
                offset = alignments.tell() >> 16
                job.advance(offset - done)
                done = offset
            job.advance(self.size - done)

    def sample_tags(self, size: int, take: TagConsumer, job: Job) -> int | None:
        """Count the tags of about `size` reads spread over the file, and return an estimate of its number of reads.

        The estimate is None if the sample was the whole file.
        """
        start = self.header.first_read >> 16
        body = self.size - start - len(bgzf.END_MARK)
        with self._alignments() as alignments:
            first = point_at_first_read(self._file, self.header)
            if first and first.reads_per_byte * body > 1.3 * size:
                points = spread_points(self._file, self.header, first, min(-(-size // _READS_PER_POINT), _MAX_POINTS))
                weight = sum(point.reads_per_byte for point in points)
                # Each part of the file gives reads in proportion to how many it holds.
                runs = [(point.virtual_offset, round(size * point.reads_per_byte / weight)) for point in points]
                _read_runs(alignments, runs, take, job)
                return round(weight / len(points) * body)
            # Either the file is small, or its reads are too long to find their starts.
            limit = 2 * size if first else size
            _read_runs(alignments, [(0, min(_BATCH, left)) for left in range(limit, 0, -_BATCH)], take, job)
            passed = (alignments.tell() >> 16) - start
            if next(alignments, None) is None:
                return None
            return round(limit * body / (passed or body))

    @contextmanager
    def _alignments(self) -> Iterator["AlignmentFile"]:
        if not pysam_installed():
            raise BusviewerError(f"The reads cannot be shown, because {NO_PYSAM}.", code="needs-pysam", path=self.path)
        import pysam

        pysam.set_verbosity(0)
        if self.cut_short:
            warnings.filterwarnings("ignore", "no BGZF EOF marker")  # reported through `cut_short` instead
        self._file.confirm_unchanged()
        with reading(self.path), open_for_reading(self.path) as file:
            alignments = None
            try:
                # Given the real name, htslib might take it for a URL, and would open whatever is named like its index.
                name = f"/dev/fd/{file.fileno()}"
                alignments = pysam.AlignmentFile(name, "rb", check_sq=False, ignore_truncation=True)
                yield alignments
            except (OSError, ValueError, IndexError) as error:
                self._file.confirm_unchanged()
                raise self._damage(alignments.tell() >> 16 if alignments is not None else 0) from error
            finally:
                if alignments is not None:
                    with suppress(OSError):  # closing repeats the error of a failed read
                        alignments.close()
        self._file.confirm_unchanged()

    def _damage(self, offset: int) -> FormatError:
        return bgzf.cut_short(self.size) if self.cut_short else bgzf.damaged(offset)

    def close(self) -> None:
        """Close the file. Leaving a `with` block does this too."""
        self._file.close()


def _read_runs(alignments: "AlignmentFile", runs: list[tuple[int, int]], take: TagConsumer, job: Job) -> None:
    """Count the tags of each run, which is a virtual offset and a number of reads. It never seeks backwards."""
    counts: Counter[Tags] = Counter()
    for virtual_offset, reads in runs:
        job.check()
        if virtual_offset > alignments.tell():
            alignments.seek(virtual_offset)
        counts.update(_tags_of(alignments, reads))
        if len(counts) > _BATCH:
            take(counts)
            counts = Counter()
    take(counts)


def _tags_of(alignments: "AlignmentFile", limit: int) -> list[Tags]:
    kept = UNMAPPED | DUPLICATE | NOT_PRIMARY
    return [
        (_barcode_of(read), _text_tag(read, b"RG"), _text_tag(read, b"FS"), read.flag & kept)
        for read in islice(alignments, limit)
    ]


def _barcode_of(read: Any) -> str | None:
    standard = _text_tag(read, b"CB")
    return _barcode(standard, _text_tag(read, b"XC") if standard is None else None)


def _text_tag(read: Any, name: bytes) -> str | None:
    try:
        value = read.get_tag(name)
    except KeyError:
        return None
    except UnicodeDecodeError as error:
        return error.object.decode(errors="replace")
    return value if type(value) is str else str(value)


def _as_read(read: "AlignedSegment") -> Read:
    has_position = read.reference_id >= 0
    read.to_string()  # htslib checks the sizes of the tags here; pysam's `get_tags` would read past their end
    try:
        tags = {tag[0]: tag[1] for tag in read.get_tags()}
    except KeyError as error:
        raise ValueError("a tag has no known type") from error
    return Read(
        read.query_name or "",
        read.flag,
        read.reference_name if has_position else None,
        read.reference_start + 1 if has_position else None,
        read.mapping_quality,
        read.cigarstring or "",
        read.query_sequence or "",
        tags,
    )
