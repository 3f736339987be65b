"""Every score of a set of predictions, as results.json holds them."""

from typing import Any

import numpy as np

from szjax.evaluation import metrics, statistics
from szjax.evaluation.metrics import Predictions


def _number(value: Any) -> float | None:
    return round(float(value), 8) if np.isfinite(value) else None


def _scored(rows: Predictions) -> dict[str, float | None]:
    return {name: _number(value) for name, value in metrics.mean_scores(rows).items()}


def _level(rows: Predictions, intervals: dict[str, statistics.Interval]) -> dict[str, Any]:
    bins = metrics.calibration(rows.label, rows.probability)
    folds = np.unique(np.stack([rows.repeat, rows.fold], axis=1), axis=0).tolist()
    return {
        **_scored(rows),
        "intervals": {name: [_number(end) for end in ends] for name, ends in intervals.items()},
        "calibration_error": _number(
            sum(each["share"] * abs(each["predicted"] - each["observed"]) for each in bins)
        ),
        "calibration": [{key: _number(value) for key, value in each.items()} for each in bins],
        "repeats": [_scored(rows.where(rows.repeat == r)) for r in np.unique(rows.repeat)],
        "folds": [
            {"repeat": r, "fold": f, **_scored(rows.where((rows.repeat == r) & (rows.fold == f)))}
            for r, f in folds
        ],
    }


def summarize(windows: Predictions, seed: int) -> dict[str, Any]:
    """Returns the scores by subject and by window. One that needs a missing class is None."""
    subjects = windows.by_subject()
    intervals = statistics.subject_intervals(subjects, seed)
    return {
        "people": len(np.unique(subjects.subject)),
        "above_chance": bool(intervals["balanced_accuracy"][0] > 0.5),
        "subject": _level(subjects, intervals),
        "window": _level(windows, statistics.window_intervals(windows, seed)),
    }
