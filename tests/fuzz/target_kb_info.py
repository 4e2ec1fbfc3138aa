"""kb_info.json, read as the report of a run in the same folder."""

import gzip
import json

from busviewer.bus.side_files.kb_info import read_kb_info
from tests.fuzz.engine import Target


def seeds():
    commands = [
        "kallisto bus -i index.idx -o my run -x 10xv3 r1.fq r2.fq",
        "bustools allowlist -o my run/whitelist.txt my run/output.bus",
        "bustools correct -o c.bus -w my run/whitelist.txt --nocorrect my run/output.bus",
        "bustools count -o counts -g ../ref/t2g.txt -s /ref/nascent.txt --genecounts --cm c.bus",
    ]
    reports = (
        {"workdir": workdir, "call": "kb count --workflow=nac", "commands": commands} for workdir in ("/a", "C:\\a")
    )
    return [json.dumps(report, indent=1).encode() for report in reports]


def exercise(path):
    info = read_kb_info(path)
    for name in info.named:
        info.find(name, path.parent)
    info.count_flags("umi")


def oversized():
    return {"huge": gzip.compress(b" \n" * 10**8, 1), "long line": b'"\\' * 10**7}


TARGET = Target("kb_info.json", seeds, exercise, oversized)
