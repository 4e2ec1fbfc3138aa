"""The bigWig file type. A bigWig is converted to a temporary BBM file, and then read as one."""

from dataclasses import replace

from busviewer.tracks import bbm_kind
from busviewer.tracks.format.recognition import BIGWIG_BYTE_ORDERS

KIND = replace(
    bbm_kind.KIND,
    name="bigwig",
    title="bigWig track",
    extensions=(".bw", ".bigwig"),
    recognise=lambda _, head: head[:4] in BIGWIG_BYTE_ORDERS,
)
