import gzip

from busviewer.cellbams.checks.survey import assess, survey_bams
from busviewer.cellbams.format.open_dataset import open_dataset
from busviewer.cellbams.format.yaml_nodes import MAX_BYTES, MAX_ENTRIES, MAX_LINE_BYTES
from busviewer.core.job import Job
from tests.fuzz.engine import Target

_SPECIFIED = b"""\
files:
  a.bam: {cell_id: a}
  sub/b.bam:
    cell_id: b
meta:
  type: dlpfastqs
  version: 1.10
  library_id: L
  sample_ids: [S, "T"]
  lanes:
    FLOW:
      '7': {read_type: P, sequencing_center: GSC}
  cells:
    a: &first
      row: 1
      column: 2
      img_col: 71
      primer_i7: AA
      primer_i5: CC
      index_sequence: AA-CC
      is_control: yes
      pick_met: C1
    b:
      <<: *first
      sample_id: S
"""
_LISTS = b"""\
files: [all.bam]
meta:
  name: x
  samples: S
  libraries: [L]
  lanes: [F]
  cells:
  - a
  - cell_id: b
"""
_MONDRIAN = b"""\
files:
  all.bam: {result_type: merged_cells_bam, filtering: passed}
  metrics.csv.gz: {result_type: alignment_metrics}
meta:
  cell_ids: [S-L-R01-C02, S-M-R01-C02]
  lane_ids: {F: {'7': {sequencing_centre: C}}}
  library_ids: [L, M]
"""
_PIPELINE = b"""\
filenames: [a.bam, a_MT.bam]
meta:
  bams: {template: '{cell_id}.bam', instances: [{cell_id: a}, {cell_id: b}]}
  cell_ids: [a, b]
  lane_ids: [F_7]
"""
_TYPED = b"""\
S-L-R01-C02: {row: 2, column: 1, index_i7: x, primer_i7: AC, library_id: L}
S-L-R01-C03: {row: 1, index_i7: x, primer_i7: AG, library_id: M, fastqs: {F_7: {}}}
"""


def seeds():
    return [_SPECIFIED, _LISTS, _MONDRIAN, _PIPELINE, _TYPED, _SPECIFIED.decode().encode("utf-16")]


def exercise(path):
    dataset, job = open_dataset(path), Job()
    for finding in assess(dataset, survey_bams(dataset, job, workers=1, deep=False), job).findings:
        assert finding.message


def oversized():
    laughs = "a0: &a0 ha\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 20))
    keys = ", ".join(f"k{number}: v" for number in range(5000))
    return {
        "size": gzip.compress((b"#" * 99 + b"\n") * (MAX_BYTES // 100 + 1), 1),
        "one line": gzip.compress(b"a" * (MAX_LINE_BYTES + 1), 1),
        "entries": b"[" + b"a," * MAX_ENTRIES + b"]",
        "flow depth": b"[" * 1_000_000,
        "block depth": b"- " * 1_000_000,
        "aliases": laughs.encode(),
        "merges": f"base: &b {{{keys}}}\nall:\n".encode() + b"- <<: *b\n" * 100_000,
    }


TARGET = Target("metadata.yaml", seeds, exercise, oversized)
