import warnings

import numpy as np
import pandas as pd
import pytest

from thalweg.io.features import ColumnChoices, make_dataset
from thalweg.io.messages import Notice
from thalweg.io.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::thalweg.io.messages.Notice")

FRAME = pd.DataFrame(
    {
        "y": [1.0, 2.0, 4.0, 3.0, 6.0, 5.0],
        "x": [0.5, 1.5, 1.0, 3.0, 2.0, 4.0],
        "shade": ["red", "blue", "None", "red", "blue", "red"],
        "lit": [True, False, True, True, False, False],
    }
)
FEATURES = ["x", "shade=None", "shade=blue", "shade=red", "lit=true"]
MATRIX = np.column_stack([FRAME.x, pd.get_dummies(FRAME.shade), FRAME.lit]).astype(float)
EVERY = np.ones(len(FEATURES), dtype=bool)


def test_text_becomes_indicators(read):
    data = make_dataset(read(FRAME.to_csv(index=False)), "Y")
    assert data.recipe.features == FEATURES
    assert np.array_equal(data.X, MATRIX)
    assert np.array_equal(data.y, FRAME.y)


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index_label=False),
        FRAME.to_csv(index_label="Unnamed: 0"),
        FRAME.set_axis([9, 2, 7, 1, 4, 3]).to_parquet(),
        FRAME.reset_index().to_csv(index=False),
        FRAME.assign(PassengerId=[5, 9, 9, 1, 2, 7]).to_csv(index=False),
        FRAME.assign(store_id=["1", "2", "a", "1", "2", "3"]).to_csv(index=False),
        FRAME.assign(sample=[15, 19, 12, 11, 13, 17]).to_csv(index=False),
        FRAME.assign(name=list("abcdef")).to_csv(index=False),
        FRAME.assign(code=[f"00{k}" for k in range(6)]).to_csv(index=False),
        FRAME.assign(day=["2024-01-02", "2024-01-03"] * 3).to_csv(index=False),
        FRAME.assign(SaleDate=[45294, 45301.5] * 3).to_csv(index=False),
        FRAME.assign(date=[20240103, 20231230] * 3).to_csv(index=False),
        FRAME.assign(created_at=[1_700_000_000_000, 1_600_000_000_000] * 3).to_csv(index=False),
        FRAME.set_axis(pd.Index([9, 2, 7, 1, 4, 3], name="house")).to_parquet(),
        FRAME.set_axis(pd.MultiIndex.from_product([[0, 1], [0, 1, 2]])).to_csv(),
        FRAME.assign(remark="").to_csv(index=False),
    ],
    ids=range(17),
)
def test_row_names_ids_and_dates_are_left_out_with_a_notice(read, content):
    with pytest.warns(Notice, match="left out as"):
        data = make_dataset(read(content), "y")
    assert data.recipe.features == FEATURES
    assert np.array_equal(data.X, MATRIX)


def test_columns_that_only_resemble_ids_are_features(read):
    extra = {"acid": [3, 1, 4, 5, 9, 2], "index": FRAME.x * 0.7, "time": range(6), "ID1": FRAME.x}
    extra |= {"days_to_date": [3, 40] * 3, "candidates": [45294, 45301] * 3}
    data = make_dataset(read(FRAME.assign(**extra).to_csv(index=False)), "y")
    assert data.recipe.features == [*FEATURES, *extra]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([45294, 45301] * 3, "may be dates.*--drop"),
        (["2kg", "3kg"] * 3, "used as labels.*--text"),
        (["<0.5"] * 4 + ["1.2", "3.1"], "used as labels.*--missing"),
        (["Aa", "AA"] * 3, "both 'AA' and 'Aa'"),
    ],
)
def test_a_doubtful_column_is_used_with_a_notice_until_it_is_vouched_for(read, cells, words):
    table = read(FRAME.assign(odd=cells).to_csv(index=False))
    with pytest.warns(Notice, match=words):
        assert make_dataset(table, "y").recipe.ingredients[-1].column == "odd"
    with warnings.catch_warnings(action="error"):
        make_dataset(table, "y", ColumnChoices(keep=["odd"]))


def test_an_unmarked_total_is_pointed_out(read):
    with pytest.warns(Notice, match="line 8 is the sum"):
        make_dataset(read(FRAME[["y", "x"]].to_csv(index=False) + "21,12\n"), "y")


def test_a_label_only_in_rows_without_a_target_is_not_called_unseen(read):
    with pytest.warns(Notice) as notices:
        make_dataset(read("y,c\n1,a\n2,b\n3,a\n4,b\n,z\n"), "y")
    assert len(notices) == 1


def test_the_user_has_the_last_word(read):
    table = read("y,id,zone,x\n1,5,1,2\n2,6,2,3\n3,8,1,5\n")
    choices = ColumnChoices(drop=["x"], keep=["id"], text=["zone"])
    assert make_dataset(table, "y", choices).recipe.features == ["id", "zone=2"]


def test_codes_are_labels_unless_they_are_declared_numbers(read):
    table = read("y,zone\n1,007\n2,7\n3,007\n")
    with pytest.warns(Notice, match="--number"):
        assert make_dataset(table, "y").X.ravel().tolist() == [0, 1, 0]
    assert make_dataset(table, "y", ColumnChoices(number=["zone"])).X.ravel().tolist() == [7] * 3


def test_missing_values_follow_one_rule_and_are_counted(read):
    table = read("y,x,c\n1,2,a\n,100,b\n3,n/a,b\n4,4,\n5,#DIV/0!,a\n")
    with pytest.warns(Notice) as notices:
        data = make_dataset(table, "y")
    assert data.X.tolist() == [[2, 1, 0], [3, 0, 1], [4, 0, 0], [3, 1, 0]]
    assert "1 row where 'y' is missing" in str(notices[0].message)
    assert "3 missing values in 'x', 'c'" in str(notices[1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,x\n1,2\n2,1e999\n", "line 3, column 'x'.*infinite"),
        ("y,x\nNA,2\nNA,3\n", "'y' is empty"),
        ("y,x\n" + "".join(f"1,lost\n2,lost\n3,{k}.5\n" for k in range(6)), "--missing"),
        ("y,id\n1,2\n2,3\n", "no column to predict"),
    ],
)
def test_unusable_tables_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        make_dataset(read(text), "y")


@pytest.fixture
def recipe(read):
    return Recipe.from_plain(make_dataset(read(FRAME.to_csv(index=False)), "y").recipe.as_plain())


def test_features_are_rebuilt_by_name_in_any_order(read, recipe):
    with pytest.warns(Notice, match="not seen in training, in 1 row: 'pink'"):
        rebuilt = recipe.rebuild(read("LIT,more,Shade,x\nFALSE,1,red,7\nTRUE,2,pink,\n"), EVERY)
    assert rebuilt.tolist() == [[7, 0, 0, 1, 0], [pytest.approx(2), 0, 0, 0, 1]]


def test_features_are_rebuilt_by_position_without_a_header(read, recipe):
    for frame in (FRAME, FRAME.drop(columns="y")):
        table = read(frame.to_csv(index=False, header=False))
        assert np.array_equal(recipe.rebuild(table, EVERY), MATRIX)


def test_only_the_columns_in_use_are_needed(read, recipe):
    assert recipe.rebuild(read("x\n7\n"), np.arange(5) == 0).tolist() == [[7, 0, 0, 0, 0]]
    with pytest.raises(ValueError, match=r"missing column 'shade'.*did you mean 'shape'"):
        recipe.rebuild(read("x,shape,lit\n7,red,true\n"), EVERY)
