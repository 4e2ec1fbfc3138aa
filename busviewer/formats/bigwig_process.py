"""The program that `bigwig_writer` starts: chromosome lengths and then maximal runs arrive on standard input."""

import os
import pickle
import sys
from array import array
from collections.abc import Iterator
from itertools import accumulate, chain, repeat

import pybigtools

_FRACTIONS = [percent / 100 for percent in range(101)]


def _batches() -> Iterator[Iterator[tuple[str, int, int, float]]]:
    try:
        while message := pickle.load(sys.stdin.buffer):
            name, start, lengths, values = message
            edges = list(accumulate(array("q", lengths), initial=start))
            yield zip(repeat(name), edges, edges[1:], map(_FRACTIONS.__getitem__, values))
    except BaseException:  # pybigtools would swallow it, and exit with 0
        os._exit(1)


if __name__ == "__main__":
    pybigtools.open(sys.argv[1], "w").write(pickle.load(sys.stdin.buffer), chain.from_iterable(_batches()))
