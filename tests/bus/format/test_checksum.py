import hashlib
import shutil
import subprocess

import pytest

from busviewer.bus.format.checksum import ChecksumCheck, checksum_path_for
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from tests.bus.record_files import sorted_records, write_busz

DIGEST = hashlib.sha256(b"data").hexdigest()


def verdict(path):
    with InputFile(path) as file:
        return ChecksumCheck(file, []).verdict(Job()).code


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="sha256sum is not installed")
@pytest.mark.parametrize("name", ["x.busz", "-a b 'é\".busz", "back\\slash.busz", "two\nlines.busz", "\udcff.busz"])
def test_sha256sum_accepts_ours(tmp_path, name):
    path = write_busz(tmp_path / name, sorted_records(10), checksum=True)
    subprocess.run(
        ["sha256sum", "--strict", "-c", checksum_path_for(path)], cwd=tmp_path, check=True, capture_output=True
    )
    assert verdict(path) == "checksum-matches"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (f"{DIGEST} *x.busz\r\n", "checksum-matches"),
        (f"{DIGEST.upper()}", "checksum-matches"),
        (f"{DIGEST}  name-before-renaming.busz\n", "checksum-matches"),
        (f"SHA256 (x.busz) = {DIGEST}\n", "checksum-matches"),
        (f"{'0' * 64}  y.busz\n{DIGEST}  run/x.busz\n", "checksum-matches"),
        (f"{'0' * 64}  x.busz\n{DIGEST}  y.busz\n", "checksum-mismatch"),
        (f"{DIGEST}  y.busz\n{DIGEST}  z.busz\n", "bad-checksum-file"),
        (f"{DIGEST[1:]}  x.busz\n", "bad-checksum-file"),
        ("", "bad-checksum-file"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_checksums_from_other_tools(tmp_path, text, code, encoding):
    (tmp_path / "x.busz").write_bytes(b"data")
    (tmp_path / "x.busz.sha256").write_bytes(text.encode(encoding))
    assert verdict(tmp_path / "x.busz") == code
