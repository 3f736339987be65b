import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
import stand_ins
import tensorflow_datasets as tfds

import szjax_datasets
from szjax.eeg.simulation import Simulation, simulate
from szjax.errors import SzjaxError
from szjax_datasets import DATASETS, builders, load

SMALL = {"subjects": 3, "seconds": 5.0, "rate_hz": 100.1}
EXPECTED = list(simulate(Simulation(**SMALL)))


def whole(recordings):
    return [{**dataclasses.asdict(r), "signal": r.signal.tobytes()} for r in recordings]


def small(cache):
    return load("simulated", cache_dir=cache, options=SMALL)


@pytest.mark.parametrize("inline_bytes", [2**28, 10])
def test_recordings_come_back_exactly_and_quietly(tmp_path, capsys, monkeypatch, inline_bytes):
    monkeypatch.setattr(builders, "_INLINE_BYTES", inline_bytes)
    assert whole(small(tmp_path)) == whole(EXPECTED)
    assert whole(small(tmp_path)[::-1]) == whole(EXPECTED[::-1])
    assert capsys.readouterr().out == ""
    assert len(list(tmp_path.rglob("*.npy"))) == (3 if inline_bytes == 10 else 0)


def test_tfds_opens_the_datasets(tmp_path):
    szjax_datasets.register()
    source = tfds.data_source("szjax_simulated", split="train", builder_kwargs={"options": SMALL})
    assert len(source) == 3
    np.testing.assert_array_equal(source[1]["signal"], EXPECTED[1].signal)
    assert (source[1]["label"], source[1]["subject"], source[1]["rate"]) == (1, b"sim-002", 100.1)
    assert json.loads(source[1]["attributes"]) == EXPECTED[1].attributes
    assert len(tfds.data_source("szjax_simulated")["train"]) == 40
    eventless = [dataclasses.replace(r, events=()) for r in stand_ins.people(2)]
    data = stand_ins.class_folders(tmp_path / "raw", eventless)
    source = tfds.data_source("szjax_custom", data_dir=tmp_path, builder_kwargs={"data": data})
    assert [example["source"] for example in source["train"]] == [
        b"hc/sim-001.edf",
        b"sz/sim-002.edf",
    ]


@pytest.mark.parametrize("pattern", ["*-00001-of-*", "recordings.json", "dataset_info.json"])
@pytest.mark.parametrize("damage", ["flip", "cut", "delete"])
def test_a_damaged_dataset_is_prepared_again(tmp_path, pattern, damage):
    small(tmp_path)
    (file,) = tmp_path.rglob(pattern)
    body = bytearray(file.read_bytes())
    body[len(body) // 2] ^= 1
    file.write_bytes(body if damage == "flip" else body[:50])
    if damage == "delete":
        file.unlink()
    assert whole(small(tmp_path)) == whole(EXPECTED)
    assert len(file.read_bytes()) == len(body) and file.read_bytes() != body


def test_the_key_follows_content_not_place(tmp_path):
    data = stand_ins.class_folders(tmp_path / "a", stand_ins.people(2), ".vhdr")
    first = load("custom", data, tmp_path)[0].signal
    data = data.rename(tmp_path / "b")
    load("custom", data, tmp_path)
    assert len(list(tmp_path.rglob("recordings.json"))) == 1
    samples = data / "hc" / "sim-001.eeg"
    (-np.fromfile(samples, "<f4")).tofile(samples)
    np.testing.assert_array_equal(load("custom", data, tmp_path)[0].signal, -first)


def test_a_kill_and_two_processes_leave_a_whole_dataset_read_without_tfds(tmp_path):
    read = f"r = szjax_datasets.load('simulated', None, sys.argv[1], {SMALL}); "
    report = "print(r[2].digest(), 'tensorflow_datasets' in sys.modules)"
    die = "szjax_datasets.store.describe = lambda *_: os._exit(9); "

    def start(code):
        command = [sys.executable, "-c", "import os, sys, szjax_datasets.store; " + code, tmp_path]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    with start(die + read) as killed:
        assert killed.wait() == 9
    both = [start(read + report) for _ in range(2)]
    outputs = sorted(process.communicate()[0].split() for process in both)
    assert outputs == [[EXPECTED[2].digest(), built] for built in ("False", "True")]
    assert len(list(tmp_path.rglob("*.parquet*"))) == 3


def test_mistakes_are_named(tmp_path):
    for arguments, message in [
        (("simulatd",), "Did you mean simulated"),
        (("simulated", None, None, {"efect": 0}), "Did you mean effect"),
        (("simulated", tmp_path), "reads no files"),
        (("custom", tmp_path / "gone"), "no such file"),
        (("zeroback",), "needs --data"),
    ]:
        with pytest.raises(SzjaxError, match=message):
            load(*arguments)


@pytest.mark.parametrize("name", DATASETS)
def test_cards_hold_plain_values(name):
    card = DATASETS[name]
    assert card.summary and card.credit and "\n" not in card.summary
    values = [*card.options.values(), *card.settings.values()]
    assert all(isinstance(value, str | float | int | tuple) for value in values)
