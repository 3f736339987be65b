"""Intervals and tests in which the person is the unit, however many windows or repeats."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from szjax.evaluation.metrics import METRICS, Predictions, mean_scores

Interval = tuple[float, float]

_Z = 1.959964  # 95% of a normal distribution lies within this many SDs
_DRAWS, _DRAWS_AT_ONCE = 1000, 100


def wilson(share: float, people: int) -> Interval:
    """Returns the 95% score interval of a proportion (Wilson 1927)."""
    centre = (share + _Z**2 / (2 * people)) / (1 + _Z**2 / people)
    half = _Z * np.sqrt(share * (1 - share) / people + (_Z / (2 * people)) ** 2)
    half /= 1 + _Z**2 / people
    return max(0.0, float(centre - half)), min(1.0, float(centre + half))


def bootstrap_intervals(predictions: Predictions, seed: int) -> dict[str, Interval]:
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
    """Returns 95% intervals for scores of people.

    Proportions get Wilson's interval on the number of people, which unlike a bootstrap does not
    collapse at 100%. Balanced accuracy joins two of those by squaring and adding (Newcombe 1998).
    """
    point = {name: float(value) for name, value in mean_scores(predictions).items()}
    controls, patients = (len(set(predictions.subject[predictions.label == k])) for k in (0, 1))
    intervals = bootstrap_intervals(predictions, seed)
    sizes = {"accuracy": controls + patients, "sensitivity": patients, "specificity": controls}
    intervals |= {name: wilson(point[name], size) for name, size in sizes.items() if size}
    reach = np.hypot(*(np.subtract(intervals[n], point[n]) for n in ("sensitivity", "specificity")))
    balanced = point["balanced_accuracy"]
    intervals["balanced_accuracy"] = (balanced - reach[0] / 2, balanced + reach[1] / 2)
    return intervals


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
