import pytest

from busviewer.core.job import Job
from busviewer.tracks.convert.conversion import TrackOptions, convert_track


@pytest.fixture
def convert(tmp_path):
    """Converts a path, or text or bytes, and keeps the job and the result. A failure must leave no file."""

    def convert(source, name="out.bbm", job=None, sizes=None, named="in", **options):
        if isinstance(source, str | bytes):
            (tmp_path / named).write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / named
        if sizes:
            options["chrom_sizes"] = tmp_path / "sizes"
            options["chrom_sizes"].write_bytes(sizes.encode())
        convert.job, before = job or Job(), set(tmp_path.iterdir())
        try:
            convert.result = convert_track(source, tmp_path / name, TrackOptions(force=True, **options), convert.job)
        except BaseException:
            assert set(tmp_path.iterdir()) == before
            raise
        convert.codes = [finding.code for finding in convert.job.findings]
        return (tmp_path / name).read_bytes()

    return convert
