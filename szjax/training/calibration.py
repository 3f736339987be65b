"""Turning decision values into probabilities."""

import numpy as np

from szjax.evaluation import metrics
from szjax.evaluation.metrics import Labels, Values


def platt_slope(decisions: Values, labels: Labels, subjects: Labels) -> float:
    """Returns the a > 0 for which σ(a × decision) best fits held-out labels (Platt 1999).

    Both classes count alike and there is no intercept, so no decision changes sides. Targets are
    (n + 1) / (n + 2) for a class of n people, which keeps a finite when all are right.
    """
    weights = metrics.balancing_weights(labels, subjects)
    people = np.array([len(np.unique(subjects[labels == label])) for label in (0, 1)])
    targets = ((people + 1) / (people + 2))[labels]
    margins = np.where(labels == 1, decisions, -decisions)
    low, high = 1e-2, 1e4
    for _ in range(30):  # the loss is convex in a: bisect its derivative
        slope = np.sqrt(low * high)
        rising = (weights * margins) @ (metrics.logistic(slope * margins) - targets) > 0
        low, high = (low, slope) if rising else (slope, high)
    return float(slope)
