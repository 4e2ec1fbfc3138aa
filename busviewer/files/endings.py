"""The file format that each file name extension stands for."""

import os

from busviewer.core.errors import PathName, UsageError

GZIP = "gzip"

_ENDINGS = {
    "BUS": (".bus",),
    "BUSZ": (".busz",),
    "a BUSZ index": (".busz.idx",),
    "a list of ECs": (".ec",),
    "a checksum": (".sha256", ".md5"),
    "BBM": (".bbm",),
    "bigWig": (".bw", ".bigwig"),
    "bedGraph": (".bedgraph", ".bg", ".bdg"),
    "BED": (".bed",),
    "WIG": (".wig",),
    "BAM": (".bam",),
    "a BAM index": (".bai", ".csi"),
    "SAM": (".sam",),
    "CRAM": (".cram",),
    "FASTA": (".fa", ".fasta"),
    "FASTQ": (".fq", ".fastq"),
    "Matrix Market": (".mtx",),
    "HDF5": (".h5ad", ".h5", ".hdf5", ".loom"),
    "R data": (".rds", ".rdata"),
    "Parquet": (".parquet",),
    "JSON": (".json",),
    "YAML": (".yaml", ".yml"),
    "XML": (".xml",),
    "CSV": (".csv",),
    "TSV": (".tsv",),
    "a spreadsheet": (".xlsx", ".xls", ".ods"),
    "HTML": (".html", ".htm"),
    "Markdown": (".md",),
    "PDF": (".pdf",),
    "PostScript": (".ps", ".eps"),
    "an office document": (".docx", ".doc", ".odt", ".rtf", ".pptx", ".ppt"),
    "PNG": (".png",),
    "JPEG": (".jpg", ".jpeg"),
    "SVG": (".svg",),
    "TIFF": (".tif", ".tiff"),
    "GIF": (".gif",),
    "BMP": (".bmp",),
    "WebP": (".webp",),
    GZIP: (".gz",),
    "compressed data": (".bgz", ".bz2", ".xz", ".zst", ".zip", ".7z"),
    "a tar archive": (".tar", ".tgz"),
}


def format_of_extension(path: PathName) -> str | None:
    """The format that the extension of `path` stands for. None for a general extension such as .txt or .out."""
    name = os.fspath(path).lower()
    return next((title for title, endings in _ENDINGS.items() if name.endswith(endings)), None)


def require_ending(path: PathName, *formats: str) -> None:
    """Refuse an output name whose extension belongs to a format other than `formats`.

    With `GZIP` among them, a further .gz is allowed.
    """
    name = os.fspath(path)
    if GZIP in formats and format_of_extension(name) == GZIP:
        name = name[: -len(".gz")]
    named, plain = format_of_extension(name), [each for each in formats if each != GZIP]
    if named is not None and named not in plain:
        message = f"The file name extension is for {named}, but this output is {' or '.join(plain)}."
        advice = f"Use a name that ends in {' or '.join(_ENDINGS[each][0] for each in plain)}."
        raise UsageError(message, code="wrong-ending", path=path, advice=advice)
