"""Write the table in docs/metrics.md from the metrics that the program declares."""

import re
from pathlib import Path

from busviewer.bus.quality.metrics import METRICS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "metrics.md"
HEADING = "| Metric | Key in JSON | Definition | Usual value |\n|---|---|---|---|\n"


def with_current_table(page: str) -> str:
    rows = "".join(
        f"| {metric.label} | `{metric.key}` | {metric.definition} | {metric.usual} |\n" for metric in METRICS
    )
    before, after = re.split(re.escape(HEADING) + r"(?:\|.*\n)*", page)
    return before + HEADING + rows + after


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text("utf-8")), "utf-8", newline="\n")
