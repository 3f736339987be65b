"""Trains a network's first fold alone, and prints how it does after each epoch.

python -m benchmarks.learning_curve --config=vit_msu:paper [--config.train.epochs=N] [--data=PATH]

For networks that take too long to cross-validate. The test people are not looked at.
"""

import sys
import time
from collections.abc import Sequence
from typing import Any

from experiments import _cli, _machine
from szjax.errors import SzjaxError

_COMMAND = _cli.Command(__doc__, "config", "data", "workdir", "cache_dir")


def _run(arguments: _cli.Arguments) -> None:
    cache = _machine.start_jax(arguments.flags.cache_dir)
    from sklearn.metrics import roc_auc_score

    from experiments import _studies
    from szjax.training.engine import Network
    from szjax.training.learner import Job
    from szjax.training.steps import predicting_model

    study = _studies.from_flags(arguments, cache)[0].resolved()
    if not isinstance(network := study.learner, Network):
        raise SzjaxError(f"{study.method.name} is not one network. Choose, say, vit or strgcn.")
    fold, (inputs, labels, _) = study.folds[0], study.examples
    truth, updates = labels[fold.validation], -(-len(fold.train) // network.schedule.batch_size)

    class Watched(Network):
        def _kept(self, stage: Any, epoch: int, limits: Sequence[int]) -> Any:
            (sz,) = self._probabilities(predicting_model(stage.training), inputs, [fold.validation])
            right, auc = 100 * ((sz > 0.5) == truth).mean(), roc_auc_score(truth, sz)
            losses = " | ".join(f"{loss:.3f}" for loss in stage.losses[0, epoch])
            done = f"{epoch + 1} | {updates * (epoch + 1)} | {time.process_time() / 60:.1f}"
            print(f"| {done} | {losses} | {right:.1f} | {auc:.2f} |", flush=True)
            return super()._kept(stage, epoch, limits)

    print("| epoch | updates | core-minutes | training loss | validation loss | right | AUC |")
    watched = Watched(network.module, network.schedule, network.scaled_axes)
    watched.fit(study.examples, [fold], Job((study.config.seed,)))


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    return _COMMAND.run(_run, argv)


if __name__ == "__main__":
    sys.exit(main())
