import loopback
import numpy as np
import pytest
import stand_ins

from szjax_datasets import downloads
from szjax_datasets.downloads import DownloadError, Remote, fetch

BODY = np.random.default_rng(0).bytes(100_000)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(downloads, "_PAUSE_S", 0)
    with loopback.serve({"/f": BODY}) as server:
        server.remote = Remote("f", f"{server.url}/f", f"md5:{stand_ins.md5(BODY)}", len(BODY))
        yield server


def test_a_broken_transfer_goes_on_where_it_stopped(server, tmp_path):
    server.cuts, server.statuses = [2**15, 2**15], [503]
    assert fetch(server.remote, tmp_path).read_bytes() == BODY
    assert [wanted for _, wanted in server.requests][2:] == ["bytes=32768-", "bytes=65536-"]
    fetch(server.remote, tmp_path)
    assert len(server.requests) == 4


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("left", [BODY[:500], BODY, b"wrong", BODY + b"x"], ids=len)
def test_whatever_a_killed_process_left_is_used_or_replaced(server, tmp_path, left, ranges):
    server.ranges = ranges
    (tmp_path / ".f.part").write_bytes(left)
    (tmp_path / "f").write_bytes(b"damaged")
    assert fetch(server.remote, tmp_path).read_bytes() == BODY
    assert server.requests[0][1] == f"bytes={len(left)}-"


@pytest.mark.parametrize(
    ("files", "message"),
    [({}, "HTTP 404"), ({"/f": b"<html>"}, "checksum"), ({"/f": BODY * 3}, "checksum")],
)
def test_a_wrong_answer_is_named_and_not_kept(server, tmp_path, files, message):
    server.files = files
    with pytest.raises(DownloadError, match=f"{server.url}/f.*{message}"):
        fetch(server.remote, tmp_path)
    assert not (tmp_path / "f").exists()


def test_a_stalled_download_gives_up_and_keeps_its_progress(server, tmp_path):
    server.cuts = [2**15, 0, 0, 0]
    with pytest.raises(DownloadError, match="kept breaking"):
        fetch(server.remote, tmp_path)
    assert fetch(server.remote, tmp_path).read_bytes() == BODY
    assert server.requests[-1][1] == "bytes=32768-"
