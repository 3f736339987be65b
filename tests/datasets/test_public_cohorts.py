import collections
import hashlib

import loopback
import numpy as np
import pytest
import stand_ins

from szjax.errors import SzjaxError
from szjax_datasets import load, msu, repod


def summary(recordings):
    return [(r.source, r.subject, r.label, r.digest()) for r in recordings]


@pytest.fixture(scope="module")
def msu_folder(tmp_path_factory):
    return stand_ins.msu(tmp_path_factory.mktemp("msu"), subjects=2)


@pytest.fixture
def msu_server(msu_folder, monkeypatch):
    classes = {name: stand_ins.contents(msu_folder / name) for name in ("norm", "sch")}
    files = {f"{name}.zip": stand_ins.zipped(inside) for name, inside in classes.items()}
    mirrored = {"dataset/alzheimer/Healthy/other.eea": b"1"}
    for name, folder in (("norm", "Healthy"), ("sch", "SCH")):
        mirrored |= {f"dataset/schizophrenia/{folder}/{n}": b for n, b in classes[name].items()}
    files["dataset.zip"] = stand_ins.zipped(mirrored)
    sums = {name: f"sha256:{hashlib.sha256(body).hexdigest()}" for name, body in files.items()}
    monkeypatch.setattr(msu, "CHECKSUMS", sums)
    with loopback.serve({f"/{name}": body for name, body in files.items()}) as server:
        server.options = {"url": server.url, "mirror_url": f"{server.url}/dataset.zip"}
        yield server


def test_msu_is_the_same_from_a_folder_the_site_the_mirror_or_zips(
    msu_folder, msu_server, tmp_path
):
    expected = summary(load("msu", msu_folder))
    assert [row[:3] for row in expected] == [
        ("norm/sim-001.eea", "sim-001", "hc"),
        ("sch/sim-002.eea", "sim-002", "sz"),
    ]
    assert summary(load("msu", None, tmp_path / "site", msu_server.options)) == expected
    assert [path for path, _ in msu_server.requests] == ["/norm.zip", "/sch.zip"]
    msu_server.files["/sch.zip"] = b"moved"
    assert summary(load("msu", None, tmp_path / "mirror", msu_server.options)) == expected
    assert summary(load("msu", tmp_path / "site/downloads/msu")) == expected
    assert summary(load("msu", tmp_path / "mirror/downloads/msu/dataset.zip")) == expected


def test_msu_offline_says_what_to_do(msu_server, tmp_path):
    msu_server.files = {}
    with pytest.raises(SzjaxError, match=r"norm\.zip.*404.*dataset\.zip.*--data.*strgcn_simulated"):
        load("msu", None, tmp_path, msu_server.options)


def test_all_unreadable_files_are_listed(msu_folder, tmp_path):
    cut = {name: body[:999] for name, body in stand_ins.contents(msu_folder).items()}
    (tmp_path / "cut.zip").write_bytes(stand_ins.zipped(cut))
    with pytest.raises(SzjaxError, match=r"(?s)sim-001\.eea.*sim-002\.eea"):
        load("msu", tmp_path / "cut.zip", tmp_path)
    assert not list(tmp_path.rglob("*.eea"))


def test_the_real_msu_cohort(real_data):
    cohort = load("msu", real_data / "msu")
    assert collections.Counter(r.label for r in cohort) == {"hc": 39, "sz": 45}
    assert len({r.subject for r in cohort}) == 84
    last = cohort[-1]
    written = np.loadtxt(real_data / "msu" / last.source, np.float32).reshape(16, 7680)
    np.testing.assert_array_equal(last.signal[last.channels.index("T7")], written[4])


def test_repod_downloads_or_takes_a_folder(tmp_path, monkeypatch, caplog):
    files = stand_ins.contents(stand_ins.repod(tmp_path / "raw", subjects=4))
    local = summary(load("repod", tmp_path / "raw"))
    assert [row[1:3] for row in local] == [
        ("h01", "hc"),
        ("h02", "hc"),
        ("s01", "sz"),
        ("s02", "sz"),
    ]
    assert "h03.edf" in caplog.text and "Not the published files" in caplog.text
    table = {name: (n, len(b), stand_ins.md5(b)) for n, (name, b) in enumerate(files.items())}
    monkeypatch.setattr(repod, "FILES", table)
    with loopback.serve() as server:
        with pytest.raises(SzjaxError, match=r"404.*repod\.0107441.*--data"):
            load("repod", None, tmp_path, {"url": server.url})
        server.files = {f"/api/access/datafile/{n}": b for n, b in enumerate(files.values())}
        assert summary(load("repod", None, tmp_path, {"url": server.url})) == local


def test_repod_checksums_are_the_published_ones(real_data):
    rows = [line.split() for line in (real_data / "repod-files.tsv").read_text().splitlines()[1:]]
    assert {name: (int(n), int(size), md5) for name, n, size, md5 in rows} == repod.FILES
