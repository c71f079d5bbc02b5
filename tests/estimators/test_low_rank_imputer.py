import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

from thalweg.estimators import LowRankImputer


def table_with_gaps(rng, shape=(120, 80), spectrum=(1, 1, 1), share=0.3):
    rank = len(spectrum)
    table = rng.standard_normal((shape[0], rank)) * spectrum @ rng.standard_normal((rank, shape[1]))
    return table, np.where(rng.random(shape) < share, table, np.nan)


@pytest.mark.parametrize("spectrum", [(1,), (1, 1, 1), (1, 0.2, 0.05, 0.01)])
def test_exact_recovery_from_30_percent(rng, spectrum):
    table, gaps = table_with_gaps(rng, spectrum=spectrum)
    imputer = LowRankImputer()
    np.testing.assert_allclose(imputer.fit_transform(gaps), table, atol=1e-3)
    assert imputer.rank_ == len(spectrum)


def test_new_rows_in_any_units(rng):
    table, gaps = table_with_gaps(rng)
    units, centres = np.geomspace(1e-9, 1e9, 80), 50 * rng.standard_normal(80)
    given = (gaps + centres) * units
    given.flags.writeable = False
    filled = LowRankImputer(rank=3).fit(given[:100]).transform(given[100:])
    np.testing.assert_allclose(filled / units - centres, table[100:], atol=1e-3)
    seen = ~np.isnan(given[100:])
    np.testing.assert_array_equal(filled[seen], given[100:][seen])


def test_empty_and_constant_columns_and_empty_rows(rng):
    table = pd.DataFrame(table_with_gaps(rng, (30, 5), (1,), 0.8)[1], columns=list("abcde"))
    table["b"], table["c"] = np.nan, 0.1
    table.iloc[0] = np.nan
    imputer = LowRankImputer().set_output(transform="pandas")
    with pytest.warns(UserWarning, match=r"nothing observed in column.*'b'"):
        filled = imputer.fit_transform(table)
    assert list(filled.columns) == list(imputer.get_feature_names_out()) == list("abcde")
    np.testing.assert_allclose(filled[["b", "c"]], [[0, 0.1]] * 30)
    np.testing.assert_allclose(filled.iloc[0], imputer.mean_)


@pytest.mark.parametrize(
    ("table", "message"),
    [([[1, np.nan], [np.inf, 2]], "infinity at row 1, column 0"), ([[np.nan]], "nothing observed")],
)
def test_bad_tables(table, message):
    with pytest.raises(ValueError, match=message):
        LowRankImputer().fit(table)


def test_estimator_checks():
    check_estimator(LowRankImputer(), on_skip=None)


def test_units_whose_squares_floats_cannot_hold(rng):
    units = np.resize([1e-170, 1.0, 1e170], 12)
    truth = rng.standard_normal((60, 1)) * rng.uniform(1, 2, 12)
    table = np.where(rng.random(truth.shape) < 0.7, truth * units, np.nan)
    np.testing.assert_allclose(LowRankImputer().fit_transform(table) / units, truth, atol=1e-3)
