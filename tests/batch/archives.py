"""Small runs that all have kallisto's file names, and a reading of what lies where that is not the planner's."""

import json
from dataclasses import replace
from pathlib import Path

from busviewer.batch.conversion import convert
from busviewer.batch.options import DEFAULT_WRITING, BatchOptions
from busviewer.batch.planning import plan
from busviewer.batch.work_list import Action, find_entries
from busviewer.bus.format.open_records import open_records
from busviewer.codecs.busz import RECORD
from busviewer.core.job import Job
from tests.support import write_bus


def make_run(folder, number, names=("output.bus",), **side_files):
    """Each record's barcode is the run's number, as is the text of its matrix.ec. A side file of None is left out."""
    folder = Path(folder)
    for umi, name in enumerate(names):
        write_bus(folder / name, [(number, umi, ec, 1) for ec in range(20)])
    texts = {"matrix.ec": str(number), "transcripts.txt": "t1\nt2\n", "run_info.json": json.dumps({"run": number})}
    for name, text in (texts | {name.replace("__", "."): text for name, text in side_files.items()}).items():
        if text is not None:
            (folder / name).write_bytes(text.encode())
    return folder


def run_number(path):
    with open_records(path) as source:
        return RECORD.unpack(source.read(0, 1))[0]


def runs_in(folder):
    """The run number of every record file, once it is certain that none lies beside another run's side files."""
    found = {path: run_number(path) for path in Path(folder).rglob("*") if path.suffix in (".bus", ".busz")}
    for path, number in found.items():
        assert (path.parent / "matrix.ec").read_text() == str(number), path
        assert json.loads((path.parent / "run_info.json").read_text()) == {"run": number}, path
    return {path.relative_to(folder).as_posix(): number for path, number in found.items()}


def snapshot(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def planned(paths, folder, action=Action.COMPRESS, remove_source=False, **choices):
    """For each file, a function that converts it."""
    options = BatchOptions(folder and Path(folder), replace(DEFAULT_WRITING, remove_source=remove_source), **choices)
    entries = find_entries(map(Path, paths), action, Job())
    steps = plan(entries, entries, options, Job())
    return [lambda job=None, step=step: convert(step, options, 1, job or Job()) for step in steps]


def batch(paths, folder, action=Action.COMPRESS, **choices):
    return [step() for step in planned(paths, folder, action, **choices)]
