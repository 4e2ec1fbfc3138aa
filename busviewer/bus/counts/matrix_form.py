"""What the writers of an .h5ad file and of a matrix folder are given, for one run or for several."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.rules.rows import Sparse
from busviewer.bus.side_files.t2g import Gene


class MatrixForm(NamedTuple):
    layers: tuple[str, ...]
    dtype: type[np.floating[Any]]
    has_fractions: bool
    run_titles: tuple[str, ...] = ()  # of the `RunColumn`s, where there are several runs


class Observations(NamedTuple):
    """The rows' names, what those names are, and the columns that describe each row."""

    names: list[str]
    label: str
    columns: dict[str, NDArray[Any] | list[str]]


class RunColumn(NamedTuple):
    """A value for each run, which all its rows get."""

    title: str
    values: NDArray[Any] | list[str]


class MatrixWriter(Protocol):
    """Takes each run's rows and then its observations, and is finished after the last run."""

    def add_rows(self, blocks: Iterator[Sequence[Sparse]], genes: int) -> None:
        """Add rows. A block has the total, and then each layer. `genes` is the number of columns so far."""

    def add_observations(self, observations: Observations, labels: Sequence[str] = ()) -> None:
        """`labels` are this run's values of the `RunColumn`s, as text."""

    def finish(self, genes: Sequence[Gene], made: Mapping[str, Any], of_runs: Sequence[RunColumn] = ()) -> None:
        """`made` says how the matrix was made."""
