"""The forms in which datasets come, and the file names that identify them."""

import os
from enum import Enum
from pathlib import Path

METADATA_NAMES = ("metadata.yaml", "metadata.yml")
NEXTFLOW_BAMS = {
    "_reference_cells.bam": "passed",
    "_control_cells.bam": "control",
    "_contaminated_cells.bam": "contaminated",
}


class Form(Enum):
    SPECIFICATION = "a dataset as the specification describes it"
    MONDRIAN = "Mondrian's output"
    NEXTFLOW = "the output of Mondrian for Nextflow"
    PIPELINE = "single_cell_pipeline's output"
    MONDRIAN_INPUT = "input metadata for Mondrian"
    PIPELINE_INPUT = "input metadata for single_cell_pipeline"
    MERGED_BAM = "a merged BAM, whose header names its cells"
    TABLE = "a metrics table on its own"

    @property
    def is_input(self) -> bool:
        return self in (Form.MONDRIAN_INPUT, Form.PIPELINE_INPUT)


def metadata_in(folder: Path) -> Path | None:
    return next((folder / name for name in METADATA_NAMES if os.path.lexists(folder / name)), None)


def visible_names(folder: Path) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError:
        return []


def nextflow_prefixes(folder: Path) -> list[str]:
    """Each X for which the folder holds X_reference_cells.bam or one of its two companions."""
    found = (name.removesuffix(end) for name in visible_names(folder) for end in NEXTFLOW_BAMS if name.endswith(end))
    return list(dict.fromkeys(found))
