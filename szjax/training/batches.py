"""Feeding the devices a chunk of batches at a time, so that features need not fit on them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from szjax.evaluation.splits import Rows
from szjax.training import devices
from szjax.training.learner import Inputs

_CHUNK_BYTES = 32 << 20


def example_bytes(inputs: Inputs) -> int:
    """Returns the size of one example."""
    return sum(x[0].nbytes for x in inputs.values())


def chunk_length(inputs: Inputs, batch_size: int, most: int) -> int:
    """Returns how many batches to send at once."""
    return max(1, min(most, _CHUNK_BYTES // (example_bytes(inputs) * batch_size)))


def take(inputs: Inputs, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Returns the given rows of every input."""
    return {name: np.asarray(x[rows]) for name, x in inputs.items()}


def chunks(
    rows: Sequence[Rows],
    shape: tuple[int, int],
    make: Callable[[int, np.ndarray, np.ndarray], Any],
) -> Iterator[tuple[Any, Any]]:
    """Yields every fold's next `shape` = (batches, batch size) rows, and how many batches count.

    Every chunk has one shape, so nothing compiles twice. A fold that runs out repeats its rows, so
    that batch norm sees real data; `make(slot, rows, real)` is told which are such padding.
    """
    size = shape[0] * shape[1]
    for first in range(0, max(map(len, rows)), size):

        def chunk(slot: int, first: int = first) -> tuple[Any, np.int32]:
            position = first + np.arange(size).reshape(shape)
            real = position < len(rows[slot])
            chosen = rows[slot].take(position, mode="wrap") if len(rows[slot]) else 0 * position
            return make(slot, chosen, real), np.int32(real[:, 0].sum())

        yield devices.scatter(len(rows), chunk)


def moments(x: np.ndarray, rows: Rows, pooled_axes: int = 1) -> dict[str, Float[np.ndarray, "..."]]:
    """Returns each feature's `mean` and `sd` over `rows` and the leading `pooled_axes`.

    A feature that does not vary gets an `sd` of 1.
    """
    blocks = np.array_split(rows, 1 + len(rows) * x[0].nbytes // _CHUNK_BYTES)
    # Whole examples are summed first: NumPy is slow to loop over a short last axis, such as colour.
    axes = tuple(range(pooled_axes - 1))
    mean = sum(x[block].sum(0, dtype=float).mean(axes) for block in blocks) / len(rows)
    centre = np.broadcast_to(mean, x.shape[1:]).copy()
    deviations = (x[block] - centre for block in blocks)
    squares = sum(np.einsum("i...,i...->...", each, each).mean(axes) for each in deviations)
    sd = np.sqrt(squares / len(rows))
    varies = sd > 1e-6 * np.abs(mean) + 1e-30
    return {"mean": np.asarray(mean, np.float32), "sd": np.where(varies, sd, 1).astype(np.float32)}
