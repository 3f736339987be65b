"""Scores on simulated cohorts whose truth is known."""

import numpy as np
import pytest

import szjax
from szjax.methods.registry import METHODS
from szjax.runs.examples import prepare


def cohort(**settings):
    return list(szjax.simulate(szjax.Simulation(**settings)))


def test_without_a_group_difference_only_the_window_split_scores():
    alike = cohort(subjects=40, seconds=20, channels=8, effect=0)
    settings = {"cv.folds": 4, "train.epochs": 24, "train.min_epochs": 24}  # time to memorise
    honest, leaky = (
        szjax.cross_validate(alike, "strgcn:quick", settings | {"cv.split": split})
        for split in ("subject", "window")
    )
    assert honest.scores["subject"]["accuracy"] == pytest.approx(0.5, abs=0.18)
    assert "cannot be told from chance" in str(honest)
    assert leaky.scores["subject"]["accuracy"] > 0.8
    assert leaky.scores["window"]["accuracy"] > honest.scores["window"]["accuracy"] + 0.15
    assert "LEAKY" in str(leaky)


def test_a_difference_above_high_hz_is_of_no_use():
    equipment = cohort(subjects=40, seconds=20, effect=0, artefact=5, artefact_hz=(26, 40))
    wide, cut = (
        szjax.cross_validate(equipment, "ensemble:quick", {"preprocess.high_hz": high}).scores
        for high in (45, 24)
    )
    assert wide["subject"]["auc"] > 0.9
    assert not cut["above_chance"]


@pytest.mark.parametrize("name", ["ensemble", "strgcn", "psd_svm", "mdc", "fusion_lstm", "vit"])
def test_no_view_holds_anything_from_above_high_hz(name):
    """One method for each view: a patient with and without a strong artefact above the cut."""
    plain, marked = (
        cohort(subjects=2, seconds=20, effect=0, artefact=size, artefact_hz=(26, 40))[1]
        for size in (0, 5)
    )
    assert marked.signal.std() > 1.02 * plain.signal.std()
    config = METHODS[name].configure("quick", {"preprocess.high_hz": 24})
    first, second = (prepare(each, METHODS[name].view, config).features for each in (plain, marked))
    for key, x in first.items():
        assert np.abs(x.astype(float) - second[key]).mean() < 0.02 * x.std(), key
