import datetime
import json
import os
import pickle
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model, model_selection

import thalweg as tw
from tests.io.damage import damaged
from tests.io.make_samples import SAMPLES, fitted, inputs, outputs
from thalweg.io.values import decode, encode

NAMES = tw.estimators.__all__


def assert_same(copy, original):
    assert type(copy) is type(original)
    if isinstance(original, tw.Certificate):
        assert_same(vars(copy), vars(original))
    elif isinstance(original, dict):
        assert_same(sorted(copy.items()), sorted(original.items()))
    elif isinstance(original, list | tuple):
        for pair in zip(copy, original, strict=True):
            assert_same(*pair)
    elif sparse.issparse(original):
        assert_same(copy.toarray(), original.toarray())
    elif isinstance(original, np.ndarray) and original.dtype == object:
        assert_same(copy.tolist(), original.tolist())
    else:
        assert getattr(copy, "dtype", None) == getattr(original, "dtype", None)
        np.testing.assert_equal(copy, original)


def round_trip(value):
    arrays = []
    return decode(
        json.loads(json.dumps(encode(value, arrays), allow_nan=False)), arrays.__getitem__
    )


@pytest.mark.parametrize("name", NAMES)
def test_every_estimator_comes_back_whole(name, tmp_path):
    model = fitted(name)
    tw.io.save(model, tmp_path / "model")
    copy = tw.io.load(tmp_path / "model")
    assert_same(vars(copy), vars(model))
    assert_same(outputs(copy, inputs(name)[0]), outputs(model, inputs(name)[0]))
    assert os.listdir(tmp_path) == ["model"]


@pytest.mark.parametrize("name", NAMES)
def test_files_of_version_1_still_predict_the_same(name):
    expected = json.loads((SAMPLES / "expected.json").read_text())[name]
    model = tw.io.load(SAMPLES / f"{name}.thalweg")
    assert outputs(model, inputs(name)[0][:5]) == pytest.approx(np.array(expected), rel=1e-5)


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 2**80, 0.1, -np.inf, np.nan, 1j, "\ud800é", b"\0", range(3), {1}],
        (np.float32(0.1), np.float64("inf"), np.int8(3), np.str_("a"), np.datetime64(5, "ns")),
        {"array": 1, "dict": {(1, 2): [3]}},
        np.array([7, "7", 7.5, uuid.UUID(int=1), Decimal("1.10"), datetime.date(2020, 1, 2)]),
        np.fromiter([(1, "a"), (2, "b")], object),
        np.array([["a", 1], ["b", 2]], dtype=object),
        pd.Timestamp("2020-01-02 03:04:05.000000006", tz="UTC"),
        sparse.csc_matrix(np.eye(2, dtype=bool)),
        [pd.Period("2020-03"), pd.Period("2020Q2"), datetime.timedelta(-1, 2, 3)],
    ],
    ids=range(9),
)
def test_values_keep_their_types(value):
    assert_same(round_trip(value), value)


@pytest.mark.parametrize(
    "splitter",
    [
        model_selection.KFold(3, shuffle=True, random_state=np.random.RandomState(4)),
        model_selection.RepeatedKFold(n_splits=2, n_repeats=2, random_state=1),
        model_selection.ShuffleSplit(2, test_size=0.3, random_state=2),
        model_selection.PredefinedSplit([0, 1, -1] * 4),
        model_selection.TimeSeriesSplit(2, gap=1),
        model_selection.LeaveOneOut(),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
def test_splitters_give_the_same_folds(splitter):
    copy, X = round_trip(splitter), np.zeros((12, 1))
    assert_same(list(copy.split(X)), list(splitter.split(X)))


def test_a_value_that_would_not_load_is_not_saved(tmp_path):
    model = tw.estimators.Lasso()
    model.noted = pd.Timestamp(np.datetime64("12000-01-01", "s"))
    with pytest.raises(TypeError, match="cannot save noted"):
        tw.io.save(model, tmp_path / "model")
    assert os.listdir(tmp_path) == []


def test_generators_go_on_where_they_were(rng):
    rng.random(3)
    assert round_trip(rng).random() == rng.random()


@pytest.fixture
def path(tmp_path):
    tw.io.save(tw.io.load(SAMPLES / "Lasso.thalweg"), tmp_path / "model")
    return tmp_path / "model"


def test_what_holds_code_is_not_saved(path):
    class Folds(model_selection.KFold):
        pass

    with pytest.raises(TypeError, match="cannot save cv: a Folds"):
        tw.io.save(tw.estimators.LassoCV(cv=Folds()), path)
    with pytest.raises(TypeError, match=r"thalweg\.estimators"):
        tw.io.save(linear_model.Lasso(), path)


def test_an_interrupted_save_leaves_the_old_file(path, monkeypatch):
    def interrupt(*arguments, **settings):
        raise KeyboardInterrupt

    before, other = path.read_bytes(), tw.io.load(SAMPLES / "LassoCV.thalweg")
    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tw.io.save(other, path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == ["model"]


def test_saving_again_keeps_permissions_and_links(path):
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    tw.io.save(tw.estimators.Lasso(alpha=7), link)
    assert tw.io.load(path).alpha == 7
    assert path.stat().st_mode & 0o777 == 0o600


def rewrite(path, change, **entries):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    content["model.json"] = json.dumps(json.loads(content["model.json"]) | change)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (content | entries).items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer format version 2"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "not a thalweg model"),
        ({"estimator": "os.system"}, "unknown"),
        ({"state": {"coef_": {"eval": "1"}}}, "damaged"),
        ({"state": {"predict": 1}}, "damaged"),
        ({"parameters": {"alpha": {"splitter": ["GridSearchCV", {"dict": []}]}}}, "damaged"),
    ],
)
def test_newer_and_foreign_files_are_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(ValueError, match=message):
        tw.io.load(path)


def test_loading_never_unpickles(path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (path.with_name("ran"),)

    np.save(path.with_name("objects.npy"), np.array([Touch()]))
    rewrite(path, {}, **{"arrays/0.npy": path.with_name("objects.npy").read_bytes()})
    for content in (path.read_bytes(), pickle.dumps(Touch())):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"damaged|not a thalweg model"):
            tw.io.load(path)
    assert not path.with_name("ran").exists()


@pytest.mark.parametrize("name", ["Lasso", "MatrixCompletion"])
def test_a_damaged_file_is_refused_or_unchanged(name, path, rng):
    original = SAMPLES / f"{name}.thalweg"
    state, refusals = vars(tw.io.load(original)), 0
    for _ in range(300):
        path.write_bytes(damaged(original.read_bytes(), rng))
        try:
            copy = tw.io.load(path)
        except ValueError as error:
            refusals += str(error).startswith(f"{path}: ")
        else:
            assert_same(vars(copy), state)
    assert refusals > 200
