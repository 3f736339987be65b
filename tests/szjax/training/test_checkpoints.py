import json

import jax
import numpy as np
import pytest

from szjax.errors import SzjaxError
from szjax.training import checkpoints

TREES = [
    {"a": {"b/c": np.arange(n * 3.0).reshape(n, 3)}, "none": np.empty(0, int), "n": np.array(n)}
    for n in (2, 5)
]


def test_trees_of_different_shapes_come_back_after_a_move(tmp_path):
    checkpoints.save(tmp_path / "here", TREES)
    restored = checkpoints.restore((tmp_path / "here").rename(tmp_path / "thére [1]"))
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b, strict=True), restored, TREES)


def test_damage_to_any_file_is_noticed_or_harmless(tmp_path):
    checkpoints.save(tmp_path / "c", TREES)
    noticed = 0
    for path in (path for path in tmp_path.rglob("*") if path.is_file()):
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        try:
            jax.tree.map(np.testing.assert_array_equal, checkpoints.restore(tmp_path / "c"), TREES)
        except checkpoints.DamagedCheckpointError:
            noticed += 1
        path.write_bytes(whole)
    assert noticed >= 3


def test_a_newer_format_is_refused_by_name_and_not_taken_for_damage(tmp_path):
    checkpoints.save_snapshot(tmp_path, 1, TREES)
    index = tmp_path / "step_000001" / "index.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format": 2}))
    with pytest.raises(SzjaxError, match=r"format 2.*Upgrade"):
        checkpoints.newest_snapshot(tmp_path)
