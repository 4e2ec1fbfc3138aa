"""Detect whether metadata follows the specification or was written by one of the pipelines."""

from pathlib import Path

from busviewer.cellbams.format.dataset import CELL_FIELDS
from busviewer.cellbams.format.forms import Form, nextflow_prefixes, visible_names
from busviewer.cellbams.format.yaml_nodes import Mapping, Sequence

_FASTQ_ENDINGS = (".fastq", ".fastq.gz", ".fq", ".fq.gz")
_INPUT_FIELDS = {*CELL_FIELDS, "pick_met", "fastqs", "bam"}
_LONGEST_TEMPLATE = 255


def form_of(root: Mapping, folder: Path) -> Form:
    meta = root.get("meta", root)
    keys = meta.keys() if isinstance(meta, Mapping) else {}.keys()
    if "filenames" in root and "files" not in root:
        return Form.PIPELINE
    if "cell_ids" in keys:
        return Form.MONDRIAN
    if "cells" in keys:
        files = root.get("files")
        only_fastqs = isinstance(files, Mapping) and files and all(name.endswith(_FASTQ_ENDINGS) for name in files)
        if "files" in root and not only_fastqs:
            return Form.SPECIFICATION
        if nextflow_prefixes(folder):  # Mondrian's input file, kept in the folder of its output
            return Form.NEXTFLOW
        lost_its_files = not files and "type" in keys and any(name.endswith(".bam") for name in visible_names(folder))
        return Form.SPECIFICATION if lost_its_files else Form.MONDRIAN_INPUT
    cells = sum(isinstance(node, Mapping) and not _INPUT_FIELDS.isdisjoint(node) for node in root.values())
    is_input = cells and 2 * cells >= len(root) and root.keys().isdisjoint(("files", "meta"))
    return Form.PIPELINE_INPUT if is_input else Form.SPECIFICATION


def bam_template(meta: Mapping) -> tuple[str, str, list[tuple[str, int]]]:
    """The text before and after the cell's id in a BAM's name, and the id and line of each BAM."""
    bams = meta.get("bams")
    template, instances = (bams.get("template"), bams.get("instances")) if isinstance(bams, Mapping) else (None, None)
    if not isinstance(template, str) or "{cell_id}" not in template or len(template) > _LONGEST_TEMPLATE:
        return "", ".bam", []
    before, _, after = template.partition("{cell_id}")
    items = zip(instances, instances.lines, strict=True) if isinstance(instances, Sequence) else ()
    named = ((item.get("cell_id"), line) for item, line in items if isinstance(item, Mapping))
    return before, after, [(str(cell_id), line) for cell_id, line in named if isinstance(cell_id, str)]
