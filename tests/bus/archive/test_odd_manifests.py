"""Well-formed files with values that no archive of ours has."""

from contextlib import suppress

from busviewer import BusviewerError
from tests.fuzz import engine, target_manifest


def test_each_gives_a_result_or_our_error_and_no_name_leads_out(tmp_path):
    for data in target_manifest.odd_cases():
        with suppress(BusviewerError):
            target_manifest.exercise(engine.place(target_manifest.TARGET, tmp_path / "case", data))
