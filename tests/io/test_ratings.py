import pytest

from thalweg.io.messages import Notice
from thalweg.io.ratings import make_ratings

pytestmark = pytest.mark.filterwarnings("ignore::thalweg.io.messages.Notice")

UNNAMED = (None, None, None)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("\ufeff1,a,5\n1,b,0\n2,a,2\n", UNNAMED),
        ("who,what,mark,when\n1,a,5,9\n1,b,0,9\n2,a,2,9\n", UNNAMED),
        ("Rating;movieId;User ID\n5,0;a;1\n0,0;b;1.0\n2,0;a;2\n", UNNAMED),
        (",who,what,mark\n0,1,a,5\n1,1,b,0\n2,2,a,2\n", UNNAMED),
        ("mark,what,who\n5,a,1\n0,b,1\n2,a,2\n", ("WHO", "what", None)),
        ("5 a 1\n0 b 1\n2 a 2\n", ("3", "2", "1")),
    ],
)
def test_the_three_columns_are_found(read, text, names):
    ratings = make_ratings(read(text), names)
    assert ratings.pairs.to_numpy().tolist() == [[1, "a"], [1, "b"], [2, "a"]]
    assert ratings.values.tolist() == [5, 0, 2]


def test_ids_stay_text_when_a_number_would_lose_something(read):
    ratings = make_ratings(read("user,item,rating\n007,NA,5\n7,null,4\n"), UNNAMED)
    assert ratings.pairs.to_numpy().tolist() == [["007", "NA"], ["7", "null"]]


def test_incomplete_rows_are_counted(read):
    with pytest.warns(Notice, match="left out 2 rows"):
        ratings = make_ratings(read("user,item,rating\n1,a,5\n,b,4\n2,a,NA\n"), UNNAMED)
    assert ratings.pairs.to_numpy().tolist() == [[1, "a"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,item,rating\n1,a,5\n1,b,good\n2,a,2\n", "line 3, column 'rating': 'good'"),
        ("user,item,rating\n1,a,5\n1,b,inf\n", "line 3, column 'rating'.*infinite"),
        ("1,a,good\n1,b,4\n2,a,2\n", "line 1, column '3': 'good'"),
        ("1,7,good\n1,8,4\n2,7,2\n", "line 1 looks like data"),
        ("user,item\n1,a\n", "no column for the rating"),
        ("user,item,rating,score\n1,a,5,4\n", "--rating"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        make_ratings(read(text), UNNAMED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,m1,m2,m3,m4\n1,5,,3,1\n2,,4,4,2\n3,1,2,,5\n", "matrix"),
        ("1,5,3,3,1,2,2,4,1,5\n" * 3, "matrix"),
        ("item,rating,date\n1,5,2024-01-02\n2,4,2024-01-03\n", "no column for the user"),
    ],
)
def test_a_table_that_is_not_a_rating_to_a_row_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        make_ratings(read(text), [None] * 3)


def test_the_numbers_that_pandas_writes_for_names_are_no_rating(read):
    ratings = make_ratings(read("0,1,2\nann,tea,3.5\nbob,jam,4\n"), [None] * 3)
    assert ratings.values.tolist() == [3.5, 4]
