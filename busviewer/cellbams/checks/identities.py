"""Identify the cell or the lane that a name in a BAM file refers to."""

import re
from collections import defaultdict
from collections.abc import Iterable

from busviewer.cellbams.format.dataset import Cell, Lane

_INDEX_PAIR = re.compile(r"[ACGTN]+-[ACGTN]+")
_TENX_BARCODE = re.compile(r"[ACGTN]{14,16}-[0-9]+")
_WORD = re.compile(r"[^\W_]+")
_MAX_WORDS = 24


def is_index_pair(barcode: str) -> bool:
    return bool(_INDEX_PAIR.fullmatch(barcode))


def is_barcode(text: str) -> bool:
    return is_index_pair(text) or bool(_TENX_BARCODE.fullmatch(text))


def word_sequences(text: str) -> set[str]:
    """Every sequence of whole words in `text`, so that "lib_cell1" contains cell1 and "lib_cell10" does not."""
    words = [match.span() for match in _WORD.finditer(text[:1000])][:_MAX_WORDS]
    return {text, *(text[start:end] for index, (start, _) in enumerate(words) for _, end in words[index:])}


class CellIndex:
    """Finds the cells for a CB value: by id, by index pair, or by a barcode learnt from their own files."""

    def __init__(self, cells: dict[str, Cell]) -> None:
        self._cells = cells
        self._by_barcode: defaultdict[str, dict[str, None]] = defaultdict(dict)
        for cell in cells.values():
            for barcode in cell.barcodes:
                self.learn(barcode, cell.id)

    def learn(self, barcode: str, cell_id: str) -> None:
        self._by_barcode[barcode][cell_id] = None

    def owners(self, barcode: str) -> Iterable[str]:
        return (barcode,) if barcode in self._cells else self._by_barcode.get(barcode, ())


class LaneIndex:
    """A read group's PU names a lane in many ways: FLOWCELL_7, 7_FLOWCELL, FLOWCELL.7.BARCODE, L007 or just 7."""

    def __init__(self, lanes: list[Lane]) -> None:
        self._numbers: defaultdict[str, set[str]] = defaultdict(set)
        for lane in lanes:
            self._numbers[lane.flowcell].add(_lane_number(lane.number))
        self._any_number = set().union(*self._numbers.values())
        self._answers: dict[str, bool] = {}

    def holds(self, unit: str) -> bool:
        if unit not in self._answers:
            self._answers[unit] = self._look_up(unit)
        return self._answers[unit]

    def _look_up(self, unit: str) -> bool:
        if unit in self._numbers or _lane_number(unit) in self._any_number:
            return True
        for flowcell in word_sequences(unit) & self._numbers.keys():
            named = {"", *map(_lane_number, word_sequences(unit.replace(flowcell, " ", 1)))}
            if named & self._numbers[flowcell]:
                return True
        return False


def _lane_number(text: str) -> str:
    match = re.fullmatch(r"(?i:lane|l)?0*([0-9]{1,9})", text)
    return match[1] if match else text
