"""BUSZ files, which offer all that BUS files do."""

from dataclasses import replace

from busviewer.bus import bus_kind
from busviewer.bus.format.header import BUSZ_MAGIC

KIND = replace(
    bus_kind.KIND,
    name="busz",
    title="BUSZ file",
    extensions=(".busz",),
    recognise=lambda _, head: head.startswith(BUSZ_MAGIC),
)
