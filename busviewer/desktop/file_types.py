"""The types of file that a double-click opens in busviewer."""

from typing import NamedTuple


class FileType(NamedTuple):
    name: str  # also the name of its icon in resources/icons
    extension: str
    description: str

    @property
    def mime_type(self) -> str:
        return f"application/x-{self.name}"

    @property
    def last_extension(self) -> str:
        """The part from the last dot, which is all that Windows and macOS look at. Many programs use ".idx"."""
        return self.extension[self.extension.rindex(".") :]

    @property
    def has_own_extension(self) -> bool:
        return self.extension == self.last_extension


OWN_TYPES = (
    FileType("bus", ".bus", "BUS single-cell records"),
    FileType("busz", ".busz", "Compressed BUS records"),
    FileType("busz-index", ".busz.idx", "BUSZ index"),
    FileType("bbm", ".bbm", "BBM mappability track"),
)
# busviewer is listed under Open With for these, as for folders, but does not become their default program.
OFFERED_EXTENSIONS = (".yaml", ".yml", ".bam")
