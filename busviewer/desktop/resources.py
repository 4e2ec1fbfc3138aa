"""Where the icons and desktop files are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent


def resource_path(name: str) -> Path:
    """A wheel carries resources/ inside the package; a checkout, installed as editable or not, has it alongside."""
    packaged = PACKAGE / "resources"
    return (packaged if packaged.is_dir() else PACKAGE.parent / "resources") / name
