"""The fold engine: trains any Flax module on many folds at once, each stopping by itself."""

import contextlib
import dataclasses
import functools
import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Float

from szjax.errors import SzjaxError
from szjax.evaluation import metrics
from szjax.evaluation.splits import Fold, Rows
from szjax.training import batches, checkpoints, devices
from szjax.training.learner import Examples, Fitted, Inputs, Job, State
from szjax.training.steps import Schedule, Steps, Training, compile_steps, predicting_model

_NO_ROWS = np.empty(0, int)
_CPU_PIECE = 32
_log = logging.getLogger(__name__)


class _Stage(NamedTuple):
    """Folds part-way through training. `losses` is NaN for epochs that a fold has not run."""

    training: Training
    best: State
    losses: Float[np.ndarray, "fold epoch train_or_validation"]


class DivergedError(SzjaxError):
    """Training gave a loss that is not a number."""


@dataclasses.dataclass(frozen=True)
class Network:
    """The learner of every network.

    Attributes:
        module: called as `module(inputs, train=...)`, giving logits of hc and sz.
        scaled_axes: standardise each input over this many leading axes of the training examples.
    """

    module: nn.Module
    schedule: Schedule
    scaled_axes: int = 0

    @functools.cached_property
    def steps(self) -> Steps:
        """The compiled functions, shared by every group of folds."""
        return compile_steps(self.module, self.schedule)

    def folds_at_once(self, inputs: Inputs) -> int:
        """On a CPU a fold a core is fastest; an accelerator fills half of its memory."""
        each = self.schedule.folds_per_device
        if not each:
            each = 1 if devices.on_cpu() else devices.memory_bytes() // 2 // self.fold_bytes(inputs)
        return min(max(each, 1), 64) * jax.device_count()

    def fold_bytes(self, inputs: Inputs) -> int:
        """Estimates a fold's memory: eight copies of the weights, saved activations and a chunk."""
        shape = {n: (self.schedule.piece, *x.shape[1:]) for n, x in inputs.items()}
        batch = {name: jax.ShapeDtypeStruct(shape[name], np.float32) for name in inputs}

        def weights_and_saved(batch: Any) -> Any:
            variables = self.module.init(jax.random.key(0), batch, train=False)
            _, backward = jax.vjp(lambda v: self.module.apply(v, batch, train=False), variables)
            return [variables] * 8, backward

        leaves = jax.tree.leaves(jax.eval_shape(weights_and_saved, batch))
        return sum(4 * leaf.size for leaf in leaves) + (64 << 20)

    def fit(self, examples: Examples, folds: Sequence[Fold], job: Job) -> list[Fitted]:
        """Trains each fold to its lowest validation loss, then refits it if asked."""
        with self._naming_memory(len(folds)):
            return self._fit(examples, folds, job)

    @contextlib.contextmanager
    def _naming_memory(self, folds: int) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, MemoryError) as error:
            if not devices.is_out_of_memory(error):
                raise
            each, piece = devices.slots(folds) // jax.device_count(), self.schedule.piece
            remedies = [
                *[f"lower train.folds_per_device from {each}, which resumes"] * (each > 1),
                *[f"lower train.micro_batch from {piece}, in a new run folder"] * (piece > 1),
                *["set train.precision=bfloat16"] * (self.schedule.precision == "float32"),
                "choose a smaller model",
            ]
            raise SzjaxError(
                f"Out of memory on {devices.describe()}; finished folds are kept. To need less, "
                f"{'; or '.join(remedies)}."
            ) from error

    def _fit(self, examples: Examples, folds: Sequence[Fold], job: Job) -> list[Fitted]:
        refit = self.schedule.refit and all(len(fold.validation) for fold in folds)
        limits = [self.schedule.epochs] * len(folds)
        models, losses = self._train(examples, folds, limits, job.part("fit", 1 / (1 + refit)))
        validated = self._probabilities(models, examples.inputs, [f.validation for f in folds])
        if refit:
            whole = [fold._replace(train=fold.seen, validation=_NO_ROWS) for fold in folds]
            limits = [self._best_epoch(each) + 1 for each in losses]
            del models
            models, _ = self._train(examples, whole, limits, job.part("refit", 1 / 2))
        states, fitted = devices.gather(models)[: len(folds)], []
        for fold, state, probability, curve in zip(folds, states, validated, losses, strict=True):
            held_out = np.full(len(fold.seen), np.nan)
            held_out[np.isin(fold.seen, fold.validation)] = probability
            ran = curve[np.isfinite(curve[:, 0])]
            fitted.append(Fitted(state, held_out, {"train": ran[:, 0], "validation": ran[:, 1]}))
        return fitted

    def predict(
        self, states: Sequence[State], inputs: Inputs, rows: Sequence[Rows]
    ) -> list[Float[np.ndarray, " row"]]:
        """Returns each model's probabilities of sz for its own rows."""
        size, found = self.folds_at_once(inputs), []
        for first in range(0, len(states), size):
            group = states[first : first + size]
            # Checkpoints hold no empty dicts; restoring them avoids a second compilation.
            group = [{"collections": {}, "scaler": {}, **state} for state in group]
            slots = devices.slots(len(group))
            with self._naming_memory(slots):
                models = devices.scatter(slots, lambda n, g=group: g[n % len(g)])  # type: ignore[misc]
                found += self._probabilities(models, inputs, rows[first : first + size])
        return found

    def chunk_shapes(self, inputs: Inputs) -> tuple[tuple[int, int], tuple[int, int]]:
        """Returns the batches in a chunk and the rows in each: to train on, and to predict."""
        size, piece = self.schedule.batch_size, self.schedule.piece
        needed = -(-len(next(iter(inputs.values()))) // size)
        if devices.on_cpu():  # larger pieces predict no faster there, and are padded more
            piece = -(-piece // -(-piece // _CPU_PIECE))
        training = batches.chunk_length(inputs, size, min(64, needed)), size
        return training, (batches.chunk_length(inputs, piece, 16), piece)

    def _probabilities(self, models: State, inputs: Inputs, rows: Sequence[Rows]) -> list[Any]:
        padded = [*rows, *[_NO_ROWS] * (devices.slots(len(rows)) - len(rows))]
        shape, found = self.chunk_shapes(inputs)[1], [np.empty((len(padded), 0))]
        for chunk in batches.chunks(padded, shape, lambda _, at, __: batches.take(inputs, at)):
            probability = devices.gather(self.steps.predict(models, *chunk))
            found.append(np.reshape(probability, (len(padded), -1)))
        joined = np.concatenate(found, axis=1)
        return [joined[slot, : len(wanted)] for slot, wanted in enumerate(rows)]

    def _best_epoch(self, losses: Float[np.ndarray, "epoch 2"]) -> int:
        """Returns the epoch of least validation loss so far; the latest, if none counts yet."""
        ran = int(np.isfinite(losses[:, 0]).sum())
        skipped = max(self.schedule.min_epochs, 1) - 1
        counted = losses[skipped:ran, 1]
        return skipped + int(counted.argmin()) if np.isfinite(counted).any() else ran - 1

    def _goes_on(self, losses: Float[np.ndarray, "epoch 2"], epoch: int, limit: int) -> bool:
        patience = self.schedule.patience or limit
        return epoch < limit and epoch - 1 - self._best_epoch(losses) < patience

    def _train(
        self, examples: Examples, folds: Sequence[Fold], limits: Sequence[int], job: Job
    ) -> tuple[State, Float[np.ndarray, "fold epoch 2"]]:
        """Returns the folds' best models within their limits, still on the devices, and losses."""
        count, idle = len(folds), devices.slots(len(folds)) - len(folds)
        folds, limits = [*folds, *[folds[0]] * idle], [*limits, *[0] * idle]
        stage = _resumed(self._start(examples, folds, job), count, job)
        first = saved = int(np.isfinite(stage.losses[:count, :, 0]).sum(axis=1).max())
        job.advance(count * first / max(limits))
        epoch, saved_at = first, time.monotonic()
        while True:
            active = [
                self._goes_on(*each)
                for each in zip(stage.losses, [epoch] * len(folds), limits, strict=True)
            ]
            due = time.monotonic() - saved_at >= self.schedule.checkpoint_s
            # A stage long enough for a snapshot also gets one at its end.
            if job.snapshots and epoch > saved and devices.agree(due if any(active) else saved > 0):
                _snapshot(stage, count, epoch, job)
                saved, saved_at = epoch, time.monotonic()
            if not any(active):
                job.advance(count * (1 - epoch / max(limits)))
                return stage.best, stage.losses[:count]
            stage = self._epoch(stage, examples, folds, active, epoch, job)
            stage = self._kept(stage, epoch, limits)
            job.advance(count / max(limits))
            epoch += 1

    def _start(self, examples: Examples, folds: Sequence[Fold], job: Job) -> _Stage:
        def arguments(slot: int) -> Any:
            scaled = examples.inputs if self.scaled_axes else {}
            rows = folds[slot].train
            scaler = {
                name: batches.moments(x, rows, self.scaled_axes) for name, x in scaled.items()
            }
            return _key(job, folds[slot], 0), batches.take(examples.inputs, rows[:1]), scaler

        training = self.steps.start(*devices.scatter(len(folds), arguments))
        best = self.steps.copy(training.model)
        return _Stage(training, best, np.full((len(folds), self.schedule.epochs, 2), np.nan))

    def _epoch(
        self,
        stage: _Stage,
        examples: Examples,
        folds: Sequence[Fold],
        active: Sequence[bool],
        epoch: int,
        job: Job,
    ) -> _Stage:
        """Trains the active folds for one epoch, and validates them."""
        inputs, labels, subjects = examples
        size, going = self.schedule.batch_size, np.flatnonzero(active).tolist()
        orders, checked = [_NO_ROWS] * len(folds), [_NO_ROWS] * len(folds)
        weights = np.zeros((len(folds), len(labels)), np.float32)
        for slot in going:
            rows, checked[slot] = folds[slot].train, folds[slot].validation
            orders[slot] = epoch_order(job, folds[slot], epoch)
            weights[slot, rows] = metrics.balancing_weights(
                labels[rows], subjects[rows], self.schedule.class_weights
            )

        def make(slot: int, rows: np.ndarray, real: np.ndarray) -> Any:
            return batches.take(inputs, rows), labels[rows], weights[slot, rows] * real

        keys = devices.scatter(len(folds), lambda slot: _key(job, folds[slot], 1))
        training = stage.training
        totals: list[jax.Array] = []
        for chunk in batches.chunks(orders, self.chunk_shapes(inputs)[0], make):
            jax.block_until_ready(totals[-1:])  # the host prepares one chunk ahead, no more
            training, total = self.steps.train(training, keys, *chunk)
            totals.append(total)
        summed = np.sum(devices.gather(totals), axis=1)
        validated = self._probabilities(predicting_model(training), inputs, checked)

        losses = stage.losses.copy()
        for slot in going:
            if not np.isfinite(summed[slot] + validated[slot].sum()):
                raise DivergedError(
                    f"The loss of repeat {folds[slot].repeat}, fold {folds[slot].number} became "
                    f"NaN in epoch {epoch + 1}; finished folds are kept. Lower "
                    "train.learning_rate, in a new run folder."
                )
            losses[slot, epoch, 0] = summed[slot] * size / len(orders[slot])
            if len(rows := checked[slot]):
                losses[slot, epoch, 1] = metrics.subject_loss(
                    labels[rows], subjects[rows], validated[slot]
                )
        return _Stage(training, stage.best, losses)

    def _kept(self, stage: _Stage, epoch: int, limits: Sequence[int]) -> _Stage:
        """Copies the models that improved, unless the next epoch is sure to replace them."""

        def is_wanted(losses: Float[np.ndarray, "epoch 2"], limit: int) -> bool:
            counts = epoch + 1 >= self.schedule.min_epochs and np.isfinite(losses[epoch, 1])
            return self._best_epoch(losses) == epoch and bool(counts or epoch + 1 == limit)

        wanted = np.array(list(map(is_wanted, stage.losses, limits)))
        if not wanted.any():
            return stage
        flags = devices.scatter(len(wanted), wanted.__getitem__)
        best = self.steps.keep(stage.best, predicting_model(stage.training), flags)
        return stage._replace(best=best)


def epoch_order(job: Job, fold: Fold, epoch: int) -> Rows:
    """Returns the order in which an epoch meets the training rows."""
    return job.rng(fold, 2, epoch).permutation(fold.train)


def _key(job: Job, fold: Fold, purpose: int) -> np.ndarray:
    return job.rng(fold, purpose).integers(2**32, size=2, dtype=np.uint32)


def _snapshot(stage: _Stage, count: int, epoch: int, job: Job) -> None:
    folds = devices.gather(jax.tree.leaves((stage.training, stage.best)))[:count]
    if job.snapshots and devices.is_first_host():
        trees = [
            {"leaves": {f"{n:04d}": leaf for n, leaf in enumerate(leaves)}, "losses": losses}
            for leaves, losses in zip(folds, stage.losses, strict=False)
        ]
        checkpoints.save_snapshot(job.snapshots, epoch, trees)


def _resumed(fresh: _Stage, count: int, job: Job) -> _Stage:
    """Returns the stage in the newest snapshot, or else `fresh`."""
    trees = checkpoints.newest_snapshot(job.snapshots) if job.snapshots else None
    if trees is None:
        return fresh
    slots = len(fresh.losses)
    leaves = devices.scatter(slots, lambda slot: list(trees[slot % count]["leaves"].values()))
    training, best = jax.tree.unflatten(jax.tree.structure((fresh.training, fresh.best)), leaves)
    _log.info("Resuming from the checkpoint in %s.", job.snapshots)
    return _Stage(training, best, np.stack([trees[n % count]["losses"] for n in range(slots)]))
