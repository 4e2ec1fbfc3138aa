"""kb_info.json, read as the report of a run in the same folder."""

import gzip
import json

from busviewer.bus.run.history import read_history
from tests.fuzz.engine import Target


def seeds():
    commands = [
        "kallisto bus -i index.idx -o my run -x 10xv3 r1.fq r2.fq",
        "bustools allowlist -o my run/whitelist.txt my run/output.bus",
        "bustools correct -o c.bus -w my run/whitelist.txt --nocorrect my run/output.bus",
        "bustools count -o counts -g ../ref/t2g.txt -s /ref/nascent.txt --genecounts --cm c.bus",
        "bustools correct -o r.bus -w table.txt c.bus --replace",
        "bustools capture -o spliced.bus -c introns.txt --complement --transcripts c.bus",
    ]
    reports = (
        {"workdir": workdir, "call": "kb count --workflow=nac", "commands": commands} for workdir in ("/a", "C:\\a")
    )
    return [json.dumps(report, indent=1).encode() for report in reports]


def exercise(path):
    info = read_history(path)
    for name in info.named:
        info.find(name, [str(path.parent)])
    info.count_of("umi")


def oversized():
    return {"huge": gzip.compress(b" \n" * 10**8, 1), "long line": b'"\\' * 10**7}


TARGET = Target("kb_info.json", seeds, exercise, oversized)
