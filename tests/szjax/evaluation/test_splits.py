import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from szjax.errors import SzjaxError
from szjax.evaluation.splits import CrossValidation, make_folds


def cohort(controls, patients, seed=0):
    windows = np.random.default_rng(seed).integers(1, 6, controls + patients)
    subjects = np.repeat(np.arange(controls + patients), windows)
    return (subjects >= controls).astype(int), subjects


@given(st.integers(6, 30), st.integers(6, 30), st.sampled_from([0, 2, 3, 6]), st.integers(0, 99))
def test_people_stay_apart_and_are_each_tested_once_a_repeat(controls, patients, count, seed):
    labels, subjects = cohort(controls, patients, seed)
    folds = make_folds(labels, subjects, CrossValidation(count, repeats=2), seed)
    assert len(folds) == 2 * (count or controls + patients)
    for fold in folds:
        assert sum(len(set(subjects[rows])) for rows in fold[2:]) == controls + patients
        assert sorted(np.concatenate(fold[2:])) == list(range(len(labels)))
        assert set(labels[fold.train]) == set(labels[fold.validation]) == {0, 1}
    for repeat in (0, 1):
        tests = [fold.test for fold in folds if fold.repeat == repeat]
        assert sorted(np.concatenate(tests)) == list(range(len(labels)))
        patients_tested = [len(set(subjects[rows][labels[rows] == 1])) for rows in tests]
        assert np.ptp(patients_tested) <= 1


def test_phangs_protocol_is_6_2_2():
    folds = make_folds(*cohort(39, 45), CrossValidation(5), 0)
    sizes = [[len(set(cohort(39, 45)[1][rows])) for rows in fold[2:]] for fold in folds]
    assert sizes[0] == [50, 17, 17]


def test_test_sets_depend_on_the_seed_and_not_on_the_windows_or_validation():
    def tested(windows_seed, seed, validation):
        labels, subjects = cohort(10, 12, windows_seed)
        folds = make_folds(labels, subjects, CrossValidation(4, 2, validation=validation), seed)
        return [set(subjects[fold.test]) for fold in folds]

    assert tested(0, 0, 0.1) == tested(1, 0, 0.4) != tested(0, 1, 0.1)
    assert tested(0, 0, 0.1)[:4] != tested(0, 0, 0.1)[4:]


def test_a_holdout_is_one_test_set_with_the_folds_as_validation():
    labels, subjects = cohort(35, 35)
    folds = make_folds(labels, subjects, CrossValidation(5, holdout=0.2), 0)
    assert len({tuple(fold.test) for fold in folds}) == 1
    assert len(set(subjects[folds[0].test])) == 14
    validated = np.concatenate([fold.validation for fold in folds])
    assert sorted([*validated, *folds[0].test]) == list(range(len(labels)))


def test_the_window_split_puts_people_on_both_sides():
    labels, subjects = cohort(10, 10)
    fold = make_folds(labels, subjects, CrossValidation(split="window"), 0)[0]
    assert set(subjects[fold.test]) & set(subjects[fold.train])
    assert not set(fold.test) & set(fold.seen)


def test_too_few_subjects_are_refused_with_a_remedy():
    with pytest.raises(SzjaxError, match=r"4 hc and 20 sz.*cv.folds=4"):
        make_folds(*cohort(4, 20), CrossValidation(5), 0)
    with pytest.raises(SzjaxError, match="0 hc"):
        make_folds(*cohort(0, 20), CrossValidation(0), 0)
