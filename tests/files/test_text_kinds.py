import pytest

from busviewer.files.sniff import wrong_kind


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b"chr1\t10\t20\t0.5\r\nchr1", "a bedGraph file"),
        (b"chr1\t10\t60\nchr1", "a BED file"),
        (b"chr1\t10\t20\t.\t0.25\n", "a BED file"),
        (b"chr1\t10\t60\tk36\t1\t+\n", "a BED file"),
        (b"chr1\t248956422\t112\t70\t71\n", "a text file"),  # a .fai
    ],
)
def test_tables_of_intervals_are_told_apart(head, kind):
    assert f"This is {kind}," in wrong_kind(head, "a BUS file").message
