"""The compiled part of the fold engine: pure functions of one fold, run for many at once."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int, UInt32

from szjax.errors import SzjaxError, unknown_name
from szjax.training import devices

Key = UInt32[Array, " 2"]
Batch = Mapping[str, Array]


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The `train.*` settings.

    Attributes:
        epochs: the most passes over the training examples.
        learning_rate, weight_decay: of AdamW, which without decay is Adam.
        patience: a fold stops after this many epochs without a lower validation loss; 0 never.
        min_epochs: no earlier epoch is chosen as the best.
        averaging: the decay a step of a running mean of the weights, which is what predicts.
        class_weights: whether both classes count alike. All people always do.
        refit: whether to train anew on train + validation, for the epochs that validation chose.
        micro_batch: on a CPU, gradients are summed over pieces of this size, which stay in cache.
            Batch norm sees a piece at a time. 0 is the whole batch.
        folds_per_device: 0 is one on a CPU, and as many as fit on an accelerator.
        precision: "float32", or "bfloat16" for the network's arithmetic.
        checkpoint_s: seconds between snapshots of unfinished folds.
    """

    epochs: int = 20
    batch_size: int = 32
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    patience: int = 0
    min_epochs: int = 1
    averaging: float = 0.0
    class_weights: bool = True
    refit: bool = False
    micro_batch: int = 0
    folds_per_device: int = 0
    precision: str = "float32"
    checkpoint_s: float = 60.0

    def __post_init__(self) -> None:
        if self.precision not in ("float32", "bfloat16"):
            raise unknown_name("train.precision", self.precision, ["float32", "bfloat16"])
        for name in ("epochs", "batch_size", "learning_rate"):
            if getattr(self, name) <= 0:
                raise SzjaxError(f"train.{name} is {getattr(self, name)}. Give a value above 0.")
        if not 0 <= self.averaging < 1:
            raise SzjaxError(f"train.averaging is {self.averaging}. Give from 0 to below 1.")

    @property
    def piece(self) -> int:
        """How many examples go through the network together: a divisor of the batch."""
        most = self.micro_batch if self.micro_batch > 0 and devices.on_cpu() else self.batch_size
        return max(size for size in range(1, most + 1) if self.batch_size % size == 0)


class Training(NamedTuple):
    """One fold in training. A `model` is `params`, Flax's other `collections`, and a `scaler`."""

    model: dict[str, Any]
    optimizer: optax.OptState
    averaged: dict[str, Any]
    step: Int[Array, ""]


class Steps(NamedTuple):
    """The compiled functions of one network; each takes a leading fold axis."""

    start: Callable[..., Training]
    train: Callable[..., tuple[Training, Array]]
    keep: Callable[..., dict[str, Any]]
    predict: Callable[..., Array]


def predicting_model(training: Training) -> dict[str, Any]:
    """Returns the model that is validated and kept: the averaged one, if there is one."""
    return {**training.model, "params": training.averaged or training.model["params"]}


def apply(
    module: nn.Module, precision: str, model: dict[str, Any], batch: Batch, key: Key | None
) -> tuple[Float[Array, "batch 2"], dict[str, Any]]:
    """Returns the logits and the updated collections. With a key, the network is in training."""
    scaler, collections = model.get("scaler", {}), model.get("collections", {})
    scaled = {
        name: (x - scaler[name]["mean"]) / scaler[name]["sd"] if name in scaler else x
        for name, x in batch.items()
    }
    params, inputs = jax.tree.map(lambda x: x.astype(precision), (model["params"], scaled))
    logits, updated = module.apply(
        {"params": params, **collections},
        inputs,
        train=key is not None,
        rngs=None if key is None else {"dropout": key},
        mutable=list(collections),
    )
    return jnp.asarray(logits, jnp.float32), dict(updated)


def compile_steps(module: nn.Module, schedule: Schedule) -> Steps:
    """Returns the functions that initialise, train and apply `module`."""
    optimizer = optax.adamw(schedule.learning_rate, weight_decay=schedule.weight_decay)

    def start(key: Key, batch: Batch, scaler: dict[str, Any]) -> Training:
        inputs = jax.tree.map(lambda x: x.astype(jnp.float32), batch)
        collections = dict(module.init(key, inputs, train=False))
        params = collections.pop("params")
        model = {"params": params, "collections": collections, "scaler": scaler}
        averaged = params if schedule.averaging else {}
        return Training(model, optimizer.init(params), averaged, jnp.int32(0))

    def loss(params: Any, model: Any, piece: Any, key: Key) -> tuple[Array, dict[str, Any]]:
        batch, labels, weights = piece
        logits, updated = apply(module, schedule.precision, {**model, "params": params}, batch, key)
        losses = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
        return losses @ weights / schedule.batch_size, updated

    def gradient(model: Any, batch: Any, key: Key) -> tuple[Array, Any, Any]:
        def add(so_far: Any, piece_and_key: Any) -> tuple[Any, None]:
            total, grads, collections = so_far
            (value, collections), more = jax.value_and_grad(loss, has_aux=True)(
                model["params"], {**model, "collections": collections}, *piece_and_key
            )
            return (total + value, jax.tree.map(jnp.add, grads, more), collections), None

        count = schedule.batch_size // schedule.piece
        zeros = jax.tree.map(jnp.zeros_like, model["params"])
        nothing = (jnp.float32(0), zeros, model["collections"])
        if count == 1:
            return add(nothing, (batch, key))[0]
        pieces = jax.tree.map(lambda x: x.reshape(count, -1, *x.shape[1:]), batch)
        return jax.lax.scan(add, nothing, (pieces, jax.random.split(key, count)))[0]

    def train(
        training: Training, key: Key, batches: Any, count: Int[Array, ""]
    ) -> tuple[Training, Float[Array, ""]]:
        """Takes a step on each of the first `count` batches; under vmap the rest are masked."""

        def step(number: Array, so_far: tuple[Training, Array]) -> tuple[Training, Array]:
            (model, optimizer_state, averaged, taken), total = so_far
            batch = jax.tree.map(lambda x: x[number], batches)
            value, grads, collections = gradient(model, batch, jax.random.fold_in(key, taken))
            updates, optimizer_state = optimizer.update(grads, optimizer_state, model["params"])
            params = optax.apply_updates(model["params"], updates)
            if schedule.averaging:  # a shorter memory at first forgets the random start
                decay = jnp.minimum(schedule.averaging, (1 + taken) / (10 + taken))
                averaged = optax.incremental_update(params, averaged, 1 - decay)
            model = {**model, "params": params, "collections": collections}
            return Training(model, optimizer_state, averaged, taken + 1), total + value

        return jax.lax.fori_loop(0, count, step, (training, jnp.float32(0)))

    def keep(best: Any, model: Any, improved: Bool[Array, ""]) -> dict[str, Any]:
        return jax.tree.map(lambda old, new: jnp.where(improved, new, old), best, model)

    def predict(model: Any, pieces: Batch, count: Int[Array, ""]) -> Float[Array, "piece row"]:
        def fill(number: Array, probability: Array) -> Array:
            piece = jax.tree.map(lambda x: x[number], pieces)
            logits, _ = apply(module, schedule.precision, model, piece, None)
            return probability.at[number].set(jax.nn.softmax(logits)[:, 1])

        return jax.lax.fori_loop(0, count, fill, jnp.zeros(next(iter(pieces.values())).shape[:2]))

    return Steps(
        devices.over_folds(start),
        devices.over_folds(train, donate=(0,)),
        devices.over_folds(keep, donate=(0,)),
        devices.over_folds(predict),
    )
