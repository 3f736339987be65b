"""Intervals and tests in which the person is the unit, however many windows or repeats."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from szjax.evaluation.metrics import METRICS, Predictions, mean_scores

Interval = tuple[float, float]

_Z = 1.959964  # 95% of a normal distribution lies within this many SDs
_DRAWS, _DRAWS_AT_ONCE = 1000, 100


def wilson(share: float, people: float) -> Interval:
    """Returns the 95% score interval of a proportion (Wilson 1927)."""
    if np.isnan(share):
        return np.nan, np.nan
    if not people:
        return 0.0, 1.0
    centre = (share + _Z**2 / (2 * people)) / (1 + _Z**2 / people)
    half = _Z * np.sqrt(share * (1 - share) / people + (_Z / (2 * people)) ** 2)
    half /= 1 + _Z**2 / people
    return max(0.0, float(centre - half)), min(1.0, float(centre + half))


def auc_interval(auc: float, controls: int, patients: int) -> Interval:
    """Returns every θ within 1.96 SDs of `auc`, each by its own SD (Newcombe 2006, method 5).

    variance = θ (1 - θ) [1 + ((m + n) / 2 - 1) ((1 - θ) / (2 - θ) + θ / (1 + θ))] / (m n)
    """
    if np.isnan(auc):
        return np.nan, np.nan
    theta = np.linspace(0, 1, 100_001)
    shared = ((controls + patients) / 2 - 1) * ((1 - theta) / (2 - theta) + theta / (1 + theta))
    variance = theta * (1 - theta) * (1 + shared) / (controls * patients)
    inside = theta[(theta - auc) ** 2 <= _Z**2 * variance]
    return float(inside[0]), float(inside[-1])


def score_intervals(predictions: Predictions) -> dict[str, Interval]:
    """Returns 95% intervals, on the number of people, that keep their width at 0 and 100%.

    Proportions get Wilson's. Balanced accuracy joins two of those by squaring and adding (Newcombe
    1998). F1 is 2 J / (1 + J) of the proportion J = TP / (TP + FP + FN). Brier has none.
    """
    point = {name: float(value) for name, value in mean_scores(predictions).items()}
    controls, patients = (len(set(predictions.subject[predictions.label == k])) for k in (0, 1))
    true_positives = patients and patients * point["sensitivity"]
    false_positives = controls and controls * (1 - point["specificity"])
    sizes = {
        "accuracy": controls + patients,
        "sensitivity": patients,
        "specificity": controls,
        "precision": true_positives + false_positives,
    }
    intervals = {name: wilson(point[name], size) for name, size in sizes.items()}
    reach = np.hypot(*(np.subtract(intervals[n], point[n]) for n in ("sensitivity", "specificity")))
    balanced = point["balanced_accuracy"]
    low, high = wilson(point["f1"] / (2 - point["f1"]), patients + false_positives)
    return intervals | {
        "balanced_accuracy": (balanced - reach[0] / 2, balanced + reach[1] / 2),
        "f1": (2 * low / (1 + low), 2 * high / (1 + high)),
        "auc": auc_interval(point["auc"], controls, patients),
    }


def _bootstrap_intervals(predictions: Predictions, seed: int) -> dict[str, Interval]:
    """Returns 95% percentile intervals from redrawing each class's people, rows and all."""
    rng = np.random.default_rng(seed)
    draws = []
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        counts = np.zeros((_DRAWS_AT_ONCE, predictions.subject.max() + 1))
        for label in np.unique(predictions.label):
            people = np.unique(predictions.subject[predictions.label == label])
            chances = np.full(len(people), 1 / len(people))
            counts[:, people] = rng.multinomial(len(people), chances, _DRAWS_AT_ONCE)
        draws.append(mean_scores(predictions, counts))
    intervals = {}
    for name in METRICS:
        values = np.concatenate([draw[name] for draw in draws])
        values = values[np.isfinite(values)]
        low, high = np.percentile(values, [2.5, 97.5]) if len(values) else (np.nan, np.nan)
        intervals[name] = (float(low), float(high))
    return intervals


def subject_intervals(predictions: Predictions, seed: int) -> dict[str, Interval]:
    """Returns 95% intervals for scores of people: score intervals, and a bootstrap for Brier."""
    return _bootstrap_intervals(predictions, seed) | score_intervals(predictions)


def window_intervals(predictions: Predictions, seed: int) -> dict[str, Interval]:
    """Returns 95% intervals for scores of windows, by a bootstrap over people.

    Where every draw agrees, as at 100%, the score interval stands in: agreement is not certainty.
    """
    drawn = _bootstrap_intervals(predictions, seed)
    return drawn | {
        name: interval
        for name, interval in score_intervals(predictions).items()
        if drawn[name][1] - drawn[name][0] < 1e-12
    }


def corrected_t_test(differences: Float[np.ndarray, " fold"], test_to_train: float) -> float:
    """Returns the two-sided p that paired per-fold differences have mean zero.

    t = mean / sqrt((1 / folds + n_test / n_train) variance), which allows for the folds sharing
    training subjects (Nadeau and Bengio 2003).
    """
    from scipy import stats

    folds = len(differences)
    if folds < 2 or not differences.any():
        return 1.0
    spread = np.sqrt((1 / folds + test_to_train) * differences.var(ddof=1))
    if spread < 1e-12:  # the same difference in every fold: all that is left is a sign test
        return min(1.0, 2 * 0.5 ** min(folds, 1 + 1 / test_to_train))
    return float(2 * stats.t.sf(abs(differences.mean()) / spread, folds - 1))


def holm(p_values: Sequence[float]) -> list[float]:
    """Returns p-values adjusted for their number, step by step (Holm 1979)."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
