"""BUSZ files, which offer all that BUS files do."""

from dataclasses import replace

from busviewer.formats.header import BUSZ_MAGIC
from busviewer.kinds import bus

KIND = replace(
    bus.KIND,
    name="busz",
    title="BUSZ file",
    extensions=(".busz",),
    recognise=lambda _, head: head.startswith(BUSZ_MAGIC),
)
