import pytest

from busviewer.core.errors import FormatError
from busviewer.tracks.format.bedgraph import BedGraphReader


@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_are_not_taken_for_chromosomes(first):
    text = f"{first}\t1\t10\t20\t0.5\n{first + 1}\t1\t20\t30\t0.7\n"
    with pytest.raises(FormatError, match="number the rows"):
        list(BedGraphReader().parse(text.encode(), 1))
