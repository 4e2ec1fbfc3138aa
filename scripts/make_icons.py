"""Remake the PNG, ICO and ICNS icons from the SVG drawings in resources/icons."""

import struct
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QGuiApplication, QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

ICONS = Path(__file__).resolve().parent.parent / "resources" / "icons"
PNG_SIZES = (48, 256)
ICO_SIZES = (16, 24, 32, 48, 256)
ICNS_SIZES = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512}


def png(drawing: Path, size: int) -> bytes:
    image = QImage(size, size, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(drawing)).render(painter)
    buffer = QBuffer()
    image.save(buffer, "PNG")
    return bytes(buffer.data().data())


def ico(drawing: Path) -> bytes:
    """A directory of sizes and offsets, then a PNG for each. A size of 256 is written as 0."""
    directory, pictures = struct.pack("<3H", 0, 1, len(ICO_SIZES)), b""
    for size in ICO_SIZES:
        picture = png(drawing, size)
        offset = 6 + 16 * len(ICO_SIZES) + len(pictures)
        directory += struct.pack("<4B2H2I", size % 256, size % 256, 0, 0, 1, 32, len(picture), offset)
        pictures += picture
    return directory + pictures


def icns(drawing: Path) -> bytes:
    def chunk(tag: bytes, body: bytes) -> bytes:
        return tag + struct.pack(">I", 8 + len(body)) + body

    return chunk(b"icns", b"".join(chunk(tag, png(drawing, size)) for tag, size in ICNS_SIZES.items()))


if __name__ == "__main__":
    application = QGuiApplication(["make_icons", "-platform", "offscreen"])
    for drawing in ICONS.glob("*.svg"):
        drawing.with_suffix(".ico").write_bytes(ico(drawing))
        drawing.with_suffix(".icns").write_bytes(icns(drawing))
    for size in PNG_SIZES:
        (ICONS / f"busviewer-{size}.png").write_bytes(png(ICONS / "busviewer.svg", size))
