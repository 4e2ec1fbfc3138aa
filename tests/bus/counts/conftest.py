import pytest

from busviewer.bus.counts.rules import counting, number_sets, record_order
from busviewer.cli import main


@pytest.fixture
def busviewer(capsys):
    """Runs a command in this process, and returns what it said."""

    def run(*arguments, status=0):
        ended = main([str(each) for each in arguments])
        said = capsys.readouterr().err
        assert ended == status, said
        return said

    return run


@pytest.fixture
def small_pieces(monkeypatch):
    """So that a small run is cut in all the ways that a large one is."""
    monkeypatch.setattr(record_order, "THREADED_SPAN_RECORDS", 500)
    monkeypatch.setattr(counting, "_LEAST_RECORDS", 300)
    monkeypatch.setattr(counting, "_MOST_RECORDS", 900)
    monkeypatch.setattr(number_sets, "_PAIRS_AT_ONCE", 400)
