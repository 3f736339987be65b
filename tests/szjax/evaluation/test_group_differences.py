import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from szjax.errors import SzjaxError
from szjax.evaluation.group_differences import compare_groups, stars


@given(st.integers(0, 1000), st.sampled_from(["bonferroni", "fdr"]))
def test_agrees_with_welch_on_people_however_many_recordings_they_have(seed, correction):
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(11), rng.integers(1, 4, 11))
    labels = (subjects > 3).astype(int)
    values = rng.normal(size=(len(subjects), 6)) + labels[:, None] * np.arange(6) / 2
    people = np.array([values[subjects == s].mean(0) for s in range(11)])
    expected = stats.ttest_ind(people[4:], people[:4], equal_var=False)
    found = compare_groups(values, labels, subjects, correction)
    np.testing.assert_allclose([found.t, found.p], [expected.statistic, expected.pvalue])
    method = {"fdr": "fdr_bh"}.get(correction, correction)
    np.testing.assert_allclose(found.corrected, multipletests(expected.pvalue, method=method)[1])
    np.testing.assert_allclose(found.errors[0], stats.sem(people[:4]))
    student = stats.ttest_ind(people[4:], people[:4]).statistic
    np.testing.assert_allclose(found.cohens_d, student * np.sqrt(1 / 4 + 1 / 7))


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_measure_does_not_differ(value):
    found = compare_groups(np.full((7, 1), value), np.arange(7) % 2, np.arange(7), "fdr")
    assert found.t == 0 and found.corrected == 1


def test_one_person_is_not_a_group():
    with pytest.raises(SzjaxError, match="2 hc and 1 sz"):
        compare_groups(np.eye(4), np.array([0, 0, 1, 1]), np.array([0, 1, 2, 2]), "fdr")


def test_stars():
    assert [stars(p) for p in (0.009, 0.01, 0.049, 0.05)] == ["**", "*", "*", ""]
