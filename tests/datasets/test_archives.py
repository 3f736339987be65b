import io
import tarfile

import pytest
import stand_ins

from szjax.errors import SzjaxError
from szjax_datasets import archives


def unpack(folder, body, name="a.zip"):
    (folder / name).write_bytes(body)
    return stand_ins.contents(archives.unpack(folder / name, folder / "inner" / "out"))


def tarred(name, **fields):
    buffer, member = io.BytesIO(), tarfile.TarInfo(name).replace(**fields)
    member.type = tarfile.SYMTYPE if fields else tarfile.REGTYPE
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        tar.addfile(member, io.BytesIO())
    return buffer.getvalue()


def test_zip_and_tar_unpack(tmp_path):
    assert unpack(tmp_path, stand_ins.zipped({"hc\\a": b"1"})) == {"hc/a": b"1"}
    assert unpack(tmp_path, tarred("./sz/b"), "a.tar.gz")["sz/b"] == b""


@pytest.mark.parametrize("name", ["../x", "a/../../x", "..\\x", "C:x", "{tmp}/x"])
def test_nothing_is_written_outside(tmp_path, name):
    name = name.format(tmp=tmp_path)
    for file, body in {
        "a.zip": stand_ins.zipped({"ok": b"", name: b""}),
        "a.tgz": tarred(name),
    }.items():
        with pytest.raises(SzjaxError, match="outside"):
            unpack(tmp_path, body, file)
    assert set(stand_ins.contents(tmp_path)) == {"a.zip", "a.tgz"}


def test_links_damage_and_excess_are_refused(tmp_path, monkeypatch):
    body = stand_ins.zipped({"a": bytes(100), "b": bytes(100)})
    with pytest.raises(SzjaxError, match="is a link"):
        unpack(tmp_path, tarred("a", linkname=".."), "a.tgz")
    with pytest.raises(SzjaxError, match="cannot be unpacked"):
        unpack(tmp_path, body[:-30])
    monkeypatch.setattr(archives, "MAX_BYTES", 150)
    with pytest.raises(SzjaxError, match="past the limit"):
        unpack(tmp_path, body)
    assert not stand_ins.contents(tmp_path / "inner")
