"""Splitters give the same folds as in memory, and few of them see y."""

import dask.array as da
import numpy as np
import pytest
from sklearn import model_selection as splitters

from tests.distributed.problems import classification, uneven, weights_with_zeros
from thalweg.distributed.blocks import Blocks
from thalweg.distributed.samples import Samples
from thalweg.estimators.cross_validation import make_folds
from thalweg.estimators.folds_on_dask import make_partition

N = 203
X, CODES = classification(N, 8, 3)
Y, WEIGHTS = np.array(["b", "c", "a"])[CODES], weights_with_zeros(N)
GROUPS = np.random.default_rng(0).integers(0, 9, N) ** 2


class EveryOtherA(splitters.KFold):
    def split(self, X, y, groups=None):
        is_test = (y == "a") & (np.arange(len(y)) % 2 == 0)
        yield np.flatnonzero(~is_test), np.flatnonzero(is_test)


def partition_of(cv):
    samples = Samples(uneven(X), uneven(Y), uneven(WEIGHTS), labels=True)
    return make_partition(samples, cv, da.from_array(GROUPS, 50), np.unique(Y))


def assert_same_folds(partition, cv):
    uses = np.concatenate(partition.uses().gather()) * (WEIGHTS > 0)[:, None, None]
    folds = make_folds(cv, Y, WEIGHTS, groups=GROUPS, classifier=True)
    expected = [[np.bincount(rows, minlength=N) for rows in fold] for fold in folds]
    np.testing.assert_array_equal(uses.transpose(1, 2, 0), expected)


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
@pytest.mark.parametrize(
    "cv",
    [
        4,
        splitters.KFold(3, shuffle=True, random_state=0),
        splitters.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        splitters.ShuffleSplit(3, train_size=0.5, random_state=0),
        splitters.TimeSeriesSplit(3, gap=2),
        splitters.PredefinedSplit(np.where(WEIGHTS > 0, np.arange(N) % 3 - 1, 5)),
        [(np.arange(150) // 2, np.arange(100, N)), (np.arange(N) > 20, np.arange(N) <= 20)],
        splitters.StratifiedKFold(3, shuffle=True, random_state=0),
        splitters.RepeatedStratifiedKFold(n_splits=2, n_repeats=2, random_state=0),
        splitters.StratifiedShuffleSplit(3, random_state=0),
        splitters.GroupKFold(3),
        splitters.GroupShuffleSplit(3, random_state=0),
        splitters.LeaveOneGroupOut(),
        splitters.LeavePGroupsOut(8),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_a_known_splitter_gets_only_counts(cv, monkeypatch):
    gathered, gather = [], Blocks.gather
    monkeypatch.setattr(Blocks, "gather", lambda one: gathered.extend(got := gather(one)) or got)
    partition = partition_of(cv)
    assert sum(np.size(field) for value in gathered for field in value) < N / 3
    assert_same_folds(partition, cv)


@pytest.mark.parametrize("cv", [splitters.StratifiedGroupKFold(3), EveryOtherA()])
def test_any_other_splitter_gets_y_with_a_warning(cv):
    with pytest.warns(UserWarning, match="y and any groups are gathered"):
        partition = partition_of(cv)
    assert_same_folds(partition, cv)
