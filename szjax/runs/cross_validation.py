"""The one path: recordings → examples → folds → models → predictions → scores → report."""

import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ml_collections import ConfigDict

from szjax import storage
from szjax.errors import SzjaxError
from szjax.evaluation import splits
from szjax.evaluation.metrics import Predictions
from szjax.evaluation.splits import CrossValidation, Fold
from szjax.methods.method import Method
from szjax.runs import folder, results
from szjax.runs.cohort import Cohort, with_channels
from szjax.runs.examples import Prepared, make_examples
from szjax.runs.folder import FinishedFold
from szjax.runs.progress import Progress, silent
from szjax.runs.results import Result
from szjax.training import devices
from szjax.training.learner import Examples, Job, Learner

_OUTPUTS = ("results.json", "predictions.csv", "splits.csv", "recordings.json")
_log = logging.getLogger(__name__)


class Study(NamedTuple):
    """A method on a cohort.

    Attributes:
        cache: where features are kept.
        data: where the recordings came from, for the record.
        credit: who recorded them, for the report.
    """

    method: Method
    config: ConfigDict
    cohort: Cohort
    cache: Path
    progress: Progress = silent
    data: str | Path | None = None
    credit: str = ""

    def resolved(self) -> "Study":
        """Returns the study with its channels named, once the settings are known to be possible."""
        self.method.checked_learner(self.config)
        if self.config.cv.split == "subject":
            labels, subjects = self.cohort.numbers
            people = labels[np.unique(subjects, return_index=True)[1]]
            splits.check_enough(people, CrossValidation(**self.config.cv))
        return self._replace(config=with_channels(self.config, self.cohort)[0])

    def examples(self) -> tuple[Examples, list[Prepared]]:
        """Returns the features of a resolved study."""
        return make_examples(self.cohort, self.method.view, self.config, self.cache, self.progress)

    def folds(self, examples: Examples) -> list[Fold]:
        """Returns the folds that the config asks for."""
        cv = CrossValidation(**self.config.cv)
        return splits.make_folds(examples.labels, examples.subjects, cv, self.config.seed)


def fit_folds(
    learner: Learner, examples: Examples, folds: Sequence[Fold], job: Job
) -> Iterator[list[FinishedFold]]:
    """Fits and tests the folds in as few, equal groups as memory allows, yielding each group."""
    groups = -(-len(folds) // learner.folds_at_once(examples.inputs))
    size = devices.slots(-(-len(folds) // max(groups, 1))) or 1
    for first in range(0, len(folds), size):
        group = folds[first : first + size]
        name = storage.digest([fold[:2] for fold in group])[:8]
        snapshots = job.snapshots / name if job.snapshots else None
        fitted = learner.fit(examples, group, job._replace(snapshots=snapshots))
        tests = [fold.test for fold in group]
        probabilities = learner.predict([each.state for each in fitted], examples.inputs, tests)
        yield [FinishedFold(*each) for each in zip(group, fitted, probabilities, strict=True)]


def score_folds(
    learner: Learner, examples: Examples, folds: Sequence[Fold], seed: int
) -> Predictions:
    """Returns the folds' probabilities for their test examples, storing nothing."""
    groups = fit_folds(learner, examples, folds, Job((seed,)))
    return results.on_test(examples, [each for group in groups for each in without_models(group)])


def without_models(group: Sequence[FinishedFold]) -> list[FinishedFold]:
    """Returns the folds without their weights, so that all of a run's can be held at once."""
    return [each._replace(fitted=each.fitted._replace(state={})) for each in group]


def run(study: Study, workdir: Path, report: bool = True) -> Result:
    """Cross-validates into `workdir`, doing only what an earlier call left undone."""
    warnings = [*study.cohort.warnings(), *with_channels(study.config, study.cohort)[1]]
    study = study.resolved()
    method, config, cohort = study[:3]
    with folder.locked(workdir):
        defaults = method.configure(config.size, dataset=config.dataset)
        new = not (workdir / "config.json").exists()
        header = folder.header(config, cohort.digest(), study.data)
        if not new:
            folder.claim(workdir, header, defaults)
        stored = folder.load_folds(workdir, repair=True)
        finished = [each for group in stored for each in without_models(group)]
        whole = len(finished) == folder.fold_count(config, len(cohort.subjects))
        outputs = [*_OUTPUTS, *["report.html"] * report]
        if devices.agree(whole and all((workdir / name).exists() for name in outputs)):
            _log.info("The run in %s is finished; nothing was trained.", workdir)
            return results.read(workdir)
        # A new folder stays free until its settings prove workable, so that they can be corrected.
        examples, prepared = study.examples()
        folds = study.folds(examples)
        if new and devices.is_first_host():
            folder.claim(workdir, header, defaults)
        learner = method.learner(config)
        try:
            finished = _train(study, learner, examples, folds, finished, workdir)
        except SzjaxError:
            if new and devices.is_first_host() and not (workdir / "checkpoints").exists():
                (workdir / "config.json").unlink()
            raise
        result = results.cross_validated(examples, finished, cohort.subjects, config, warnings)
        if report:
            from szjax.runs.report import write_report

            write_report(study, learner, examples, prepared, finished, result, workdir)
        if devices.is_first_host():
            results.write_splits(
                workdir / "splits.csv",
                [each.fold for each in finished],
                examples.subjects,
                cohort.subjects,
                result.scores["leaky"],
            )
            described = {
                "format": folder.FORMAT,
                "recordings": describe_recordings(cohort, prepared),
            }
            storage.write_json(workdir / "recordings.json", described)
            results.write(workdir, result)
        return result


def describe_recordings(cohort: Cohort, prepared: Sequence[Prepared]) -> list[dict]:
    """Returns what recordings.json says of each recording."""
    return [
        {
            **{
                key: getattr(entry, key) for key in ("source", "subject", "label", "digest", "rate")
            },
            "seconds": entry.seconds,
            "seconds_used": used.seconds,
            "attributes": entry.attributes,
            "notes": [*entry.notes, *used.notes],
            "profile": used.profile.astype(float).round(4).tolist(),
        }
        for entry, used in zip(cohort.entries, prepared, strict=True)
    ]


def _train(
    study: Study,
    learner: Learner,
    examples: Examples,
    folds: Sequence[Fold],
    finished: Sequence[FinishedFold],
    workdir: Path,
) -> list[FinishedFold]:
    """Returns every fold, having fitted and stored those that were not finished."""
    position = {fold[:2]: n for n, fold in enumerate(folds)}
    done = {each.fold[:2]: each for each in finished}
    left = [fold for fold in folds if fold[:2] not in done]
    _log.info(
        "%d people, %d examples; %d of %d folds to train, on %s.",
        *(len(study.cohort.subjects), len(examples.labels), len(left), len(folds)),
        devices.describe(),
    )
    unfinished, began = workdir / "checkpoints" / "unfinished", time.monotonic()
    with study.progress("training", len(left)) as advance:
        for group in fit_folds(
            learner, examples, left, Job((study.config.seed,), unfinished, advance)
        ):
            if devices.is_first_host():
                folder.save_folds(workdir, position[group[0].fold[:2]], group)
                storage.remove(unfinished)
            devices.agree(True)
            done |= {each.fold[:2]: each for each in without_models(group)}
    _log.info("Training took %.0f s.", time.monotonic() - began)
    return [done[fold[:2]] for fold in folds]
