import gzip

from busviewer.cellbams.checks.survey import Survey, assess
from busviewer.cellbams.checks.yields import count_yields
from busviewer.cellbams.format.metrics_table import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, MAX_VALUES
from busviewer.cellbams.format.open_dataset import open_dataset
from busviewer.core.job import Job
from tests.fuzz.engine import Target

_TABLE = """\
quality,cell_id,total_mapped_reads,row,column,img_col,experimental_condition,cell_call,library_id,is_control,order
0.978,S-L-R01-C02,"1,250,000",1,2,71,A,C1,L,False,1e3
NA,S-L-R03-C04,1234,3.0,4,69,"NTC ""x"" y",C2,L,True,-5%
,Total,1251234,,,,,,,,
"""
_SPREADSHEET = "sep=;\nCell ID;quality;total_reads\nc1;0,5;1.234.567\nc2;#N/A;12 345\n"


def seeds():
    return [_TABLE.encode(), gzip.compress(_TABLE.encode()), _SPREADSHEET.encode(), _SPREADSHEET.encode("utf-16")]


def exercise(path):
    dataset = open_dataset(path)
    assert all(len(numbers) == len(dataset.cells) for numbers in dataset.metrics.values())
    assert sum(each.cells for each in count_yields(dataset)) == len(dataset.cells)
    assert all(finding.message for finding in assess(dataset, Survey(), Job()).findings)


def _table(columns, rows):
    header, rest = ",".join(["cell_id", *map(str, range(1, columns))]), ",1" * (columns - 1)
    return gzip.compress("".join([header, *(f"\nc{row}{rest}" for row in range(rows))]).encode(), 1)


def oversized():
    return {
        "size": gzip.compress(b"cell_id,a\n") + gzip.compress((b" " * 99_999 + b"\n") * 10) * (MAX_BYTES // 10**6 + 1),
        "rows": _table(2, MAX_ROWS + 1),
        "columns": _table(MAX_COLUMNS + 1, 1),
        "values": _table(MAX_COLUMNS, MAX_VALUES // MAX_COLUMNS + 1),
        "open quote": b'cell_id,a\nc,"' + b"x\n" * 100_000,
        "repeats": b"cell_id,a\n" + b"c,1\n" * 100_000,
        "totals": b"cell_id,a\n" + b"Total,1\n" * 100_000,
    }


TARGET = Target("metrics.csv", seeds, exercise, oversized)
