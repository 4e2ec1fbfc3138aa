"""Small datasets in the forms that the pipelines write and take."""

import csv
import gzip
import io

import yaml

from tests.cellbams.chips import PRIMERS, Bam, reads

A, B, C, D = IDS = [f"S1-LIB-R0{row}-C0{column}" for row in (1, 2) for column in (3, 4)]
STRANGER = "S1-LIB-R09-C09"


def described(cell_id):
    row, column = int(cell_id[-6:-4]), int(cell_id[-2:])
    return {
        "row": row,
        "column": column,
        "img_col": 73 - column,
        "condition": "AB"[row - 1],
        "pick_met": "C1",
        "index_i7": f"i7-{column}",
        "primer_i7": PRIMERS[column],
        "index_i5": f"i5-{row}",
        "primer_i5": PRIMERS[row],
        "sample_id": "S1",
        "library_id": "LIB",
        "is_control": False,
    }


def merged(*cell_ids, **tags):
    group = {"ID": "LIB", "SM": "S1", "LB": "LIB", "PU": "7_FLOW"}
    own = [read for cell_id in cell_ids for read in reads(20, CB=cell_id, **tags)]
    return Bam([group] * bool(cell_ids), own, [f"CB:{cell_id}" for cell_id in cell_ids])


def write_table(path, rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    path.write_bytes(gzip.compress(text.getvalue().encode()))
    return path


class Output:
    """Four cells, sound until a test changes `root` (the YAML), `bams`, `rows` (the table) or `cells`."""

    def __init__(self, form):
        self.root, self.bams, self.table, self.name = None, {}, None, "metadata.yaml"
        self.cells = {cell_id: described(cell_id) for cell_id in IDS}
        figures = ((0.75, 250_000), (0.74, 250_000), ("NA", 249_999), (0.9, 1000))
        self.rows = [
            {"quality": quality, "cell_id": cell_id, "total_mapped_reads": mapped, **self.cells[cell_id]}
            for cell_id, (quality, mapped) in zip(IDS, figures, strict=True)
        ]
        getattr(self, "_" + form.replace("-", "_"))()

    def _mondrian(self):
        self.table = "alignment_metrics.csv.gz"
        kept = {"passed": merged(A, B, C), "contaminated": merged(D), "control": merged()}
        self.bams = {f"{name}.bam": bam for name, bam in kept.items()}
        files = {f"{name}.bam": {"result_type": "merged_cells_bam", "filtering": name} for name in kept}
        meta = {"type": "alignment", "version": "v1", "library_ids": ["LIB"], "sample_ids": ["S1"]}
        meta |= {"cell_ids": list(IDS), "lane_ids": {"FLOW": {"7": {"sequencing_centre": "GSC"}}}}
        self.root = {"files": {**files, self.table: {"result_type": "alignment_metrics"}}, "meta": meta}

    def _nextflow(self):
        self.table = "X_metrics.csv.gz"
        kept = {"reference": merged(A, B, C), "contaminated": merged(D), "control": merged()}
        self.bams = {f"X_{name}_cells.bam": bam for name, bam in kept.items()}

    def _pipeline(self):
        for cell_id in IDS:
            group = {"ID": "LIB", "SM": cell_id, "LB": f"LIB_{cell_id}", "PU": "FLOW_7"}
            self.bams |= {f"{cell_id}.bam": Bam([group], reads(20, CB=None)), f"{cell_id}_MT.bam": Bam([group])}
        meta = {"type": "cellbams", "version": "0.8", "library_id": "LIB", "cell_ids": list(IDS)}
        meta["lane_ids"] = ["FLOW_7"]
        meta["bams"] = {"template": "{cell_id}.bam", "instances": [{"cell_id": cell_id} for cell_id in IDS]}
        self.root = {"filenames": [f"{cell_id}.bam" for cell_id in IDS], "meta": meta}

    def _mondrian_input(self):
        self.root = {"meta": {"cells": self.cells, "lanes": {"FLOW": {"L001": {"sequencing_centre": "GSC"}}}}}

    def _pipeline_input(self):
        for cell in self.cells.values():
            cell["fastqs"] = {"FLOW_7": {"fastq_1": "/cluster/1.fastq.gz", "fastq_2": "/cluster/2.fastq.gz"}}
        self.root, self.name = self.cells, "inputs.yaml"

    def _table(self):
        self.table = self.name = "saved.csv.gz"

    def _merged_bam(self):
        self.name, self.bams = "all.bam", {"all.bam": merged(*IDS)}

    def write(self, folder):
        """Returns what a user would open."""
        folder.mkdir(exist_ok=True)
        for name, bam in self.bams.items():
            bam.write(folder / name)
        if self.table:
            write_table(folder / self.table, self.rows)
        if self.root:
            (folder / self.name).write_text(yaml.safe_dump(self.root, sort_keys=False), encoding="utf-8")
        return folder if self.name == "metadata.yaml" else folder / self.name


FORMS = ("mondrian", "nextflow", "pipeline", "mondrian-input", "pipeline-input", "table", "merged-bam")
