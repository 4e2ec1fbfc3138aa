"""The types of file that a double-click opens in busviewer."""

from typing import NamedTuple


class FileType(NamedTuple):
    name: str  # also that of its icon in resources/icons
    extension: str
    description: str

    @property
    def mime_type(self) -> str:
        return f"application/x-{self.name}"

    @property
    def last_extension(self) -> str:
        """Windows and macOS see no more than this, and ".idx" belongs to many other programs as well."""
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
# Offered under Open With, like folders, and left to whatever opens them now.
OFFERED_EXTENSIONS = (".yaml", ".yml", ".bam")
