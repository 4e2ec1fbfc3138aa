from tests.support import write_bus


def test_a_dropped_block_is_noticed_through_the_index(cli, tmp_path):
    bus = write_bus(tmp_path / "x.bus", [(n, 0, 0, 1) for n in range(300)])
    assert cli("compress", "-N", 100, "-i", bus).returncode == 0
    busz = tmp_path / "x.busz"
    assert cli("decompress", "-p", busz).stderr == b""
    index, data = (tmp_path / "x.busz.idx").read_bytes(), busz.read_bytes()
    second, third = (int.from_bytes(index[at : at + 8], "little") for at in (52, 68))
    busz.write_bytes(data[:second] + data[third:])
    assert b"in the number of blocks (3, not 2)" in cli("decompress", "-p", busz).stderr
