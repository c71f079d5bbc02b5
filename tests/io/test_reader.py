import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.io.damage import damaged
from thalweg.io.features import make_dataset
from thalweg.io.messages import Notice
from thalweg.io.reader import read_table

pytestmark = pytest.mark.filterwarnings("ignore::thalweg.io.messages.Notice")

FRAME = pd.DataFrame(
    {
        "price": [1234.5, 2234.25, -3.75, 987.5],
        "area": [1200, 800, 15000, 640],
        "city": ["Zürich", "Köln", "São Paulo", "Köln"],
    }
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = """price;area;city
1.234,5;1.200;Zürich
2.234,25;800;Köln
-3,75;15.000;São Paulo
987,5;640;Köln
"""
LIBSVM = "1 1:0.5 7:2\n-1\n-1 2:1 2000000000:3 # a remark\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text))
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SHEET = [list(FRAME), *FRAME.to_numpy().tolist()]
SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ö", "o\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "::", ", ", " ; ")},
    "spaces": FRAME.to_csv(index=False, sep=" "),
    "aligned": "".join(f'  {p:<9} {a:>6} "{c}" \n' for p, a, c in SHEET),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands points": GERMAN,
    "thousands spaces": GERMAN.replace(".", "\u00a0"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("15000", '"15,000"'),
    "thousands apostrophes": CLEAN.replace("15000", "15'000"),
    "typeset minus": CLEAN.replace("-", "−"),
    "currency": "\n".join([HEADER, *(f"${row}" for row in ROWS)]),
    "title": "Prices, as of May\n\n" + CLEAN,
    "title as wide as the table": "Prices, by city, in May\n\n" + CLEAN,
    "padded title": "Prices,,\n,,\n" + CLEAN,
    "details": "Exported:,2024\nBy:,me\n" + CLEAN,
    "padded details": "Year:,2024,\nBy:,me,\n,,\n" + CLEAN,
    "comments": "# made by a script\n# " + CLEAN,
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + ",\n".join(ROWS) + ",\n",
    "units": "\n".join([HEADER, "EUR,m²,", *ROWS]),
    "total": CLEAN + "Total,17640,\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a/b.csv": CLEAN, "__MACOSX/._b.csv": "x", "README.txt": "x"}),
    "xlsx": workbook(notes=[["read me"]], data=[["Prices"], [], *SHEET]),
    "xlsx with a margin": workbook(data=[[None, None, *row] for row in SHEET]),
    "tar": tarred({"./README": b"x", "./b.csv": CLEAN.encode()}),
    "tar.gz": gzip.compress(tarred({"b.csv": CLEAN.encode()}), mtime=0),
    "joined files": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "rule below the header": "\n".join([HEADER, "---,---,---", *ROWS]),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("expected_names", [(), ("price",)])
def test_every_way_of_saving_gives_the_same_table(read, form, expected_names):
    table = read(SAVED[form], expected_names=expected_names)
    assert table.names == list(FRAME)
    assert table.numbers(0).tolist() == FRAME.price.tolist()
    assert table.numbers(1).tolist() == FRAME.area.tolist()
    assert list(table.labels(2)) == FRAME.city.tolist()


def test_a_name_that_is_also_a_value_does_not_mislead(read):
    for header in ("y,x", "ok,x"):
        table = read(f"{header}\ny,1\nn,2\ny,3\n", expected_names=["y"])
        assert (table.names, len(table)) == (header.split(","), 3)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAVED["gzip"])))
    assert read_table("-").numbers(1).tolist() == FRAME.area.tolist()


def test_floats_are_read_to_the_last_bit(read, rng):
    values = rng.standard_normal((200, 2)) * 10.0 ** rng.integers(-20, 20, (200, 2))
    table = read(pd.DataFrame(values, columns=["a", "b"]).to_csv(index=False))
    assert np.array_equal(table.numbers(1), values[:, 1])


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("1,a,5\n1,b,4\n2,a,2\n", None, 3),
        ("\ufeff1::10::5::97\n1::11::4::98\n", None, 2),
        ("1,2,3\n1,3,4\n2,2,1\n", None, 3),
        ("1,5;2,5;3,5\n4,5;5,5;6,5\n", None, 2),
        ("1,5 2,5 3,5\n4,5 5,5 6,5\n", None, 2),
        ("ann,,1\nbob,2,3\ncy,4,5\n", None, 3),
        ("NA,2,3\n1,5,6\n2,8,9\n", None, 3),
        ("ann,tea\nann,jam\nbob,tea\n", None, 3),
        ("y,1,2\n0,1,2\n1,2,1\n", ["y", "1", "2"], 2),
        ("0,1,2,3\n.5,.1,.2,.3\n.7,.3,.2,.1\n", ["0", "1", "2", "3"], 2),
        ("user,item\nann,tea\nbob,jam\n", ["user", "item"], 2),
        ('"y" "x"\n"1" 2.5 3\n"2" 4.5 5\n', ["column 1", "y", "x"], 2),
        ("y\tx\nann\t2.5\t3\nbob\t4.5\t5\n", ["column 1", "y", "x"], 2),
        ("# y x z\n1.0e0 2.0e0 3.0e0\n4.0e0 5.0e0 6.0e0\n", ["y", "x", "z"], 2),
        ("x\n1.5\n2.5\n", ["x"], 2),
        ("y,x\n1,2\n", ["y", "x"], 1),
        ("0,1,2\n1.5,2.5,3.5\n2.5,1.5,4.5\n", ["0", "1", "2"], 2),
        ("0,1,2\nann,tea,3\nbob,jam,4\n", ["0", "1", "2"], 2),
        ("0,1,2\n0,3,4\n5,1,2\n", None, 3),
        ("400,402,404,406,408\n1,5,3,2,8\n", ["400", "402", "404", "406", "408"], 1),
        ("1,2,3,4,5\n6,7,8,9,10\n", None, 2),
        ("1990,2000,2005\n" + "1,5,3\n2,4,9\n" * 3, ["1990", "2000", "2005"], 6),
        ("land,1990,2000,2005\n" + "a,1,5,3\nb,2,4,9\n" * 3, ["land", "1990", "2000", "2005"], 6),
        ("0,0,0\n" + "1.5,5.5,3.5\n2.5,4.5,9.5\n" * 3, None, 7),
        ("#\n# a b\n1 2\n3 4\n", ["a", "b"], 2),
        ("a,b\n+,-\n-,-\n", ["a", "b"], 2),
        ("id,genres\n1,a|b|c\n2,a|c|d\n", ["id", "genres"], 2),
    ],
)
def test_a_header_or_none(read, text, names, rows):
    table = read(text)
    assert (table.header and table.names, len(table)) == (names, rows)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", ["Москва", "Новосибирск", "Казань"]), ("cp1250", ["Wrocław", "Łódź", "Białystok"])],
)
def test_a_guessed_code_page_is_announced(read, encoding, words):
    content = ("n,city\n" + "".join(f"1,{word}\n" for word in words)).encode(encoding)
    with pytest.warns(Notice, match="--encoding"):
        read(content)
    assert list(read(content, encoding=encoding).labels(1)) == words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "empty"),
        ("a;b\n1.234;1\n2.500;2\n", r"line 2, column 'a'.*--decimal"),
        ('a,b\n"1,234",1\n"2,500",2\n', r"line 2, column 'a'.*--decimal"),
        ("a\tb\n980\t1\n2.500\t2\n", r"line 3, column 'a'.*--decimal"),
        ("a;b\n1,5;1\n2.5;2\n", r"line 2, column 'a'.*decimal"),
        ("a,b\n1,2\n\nabout 3,4\n5,6\n", r"line 4, column 'a': 'about 3' is not a number"),
        ("a,b\nabout 1,2\n1,2\n3,4\n", r"line 2, column 'a'"),
        ("a,b\n1.5,2,3\n2.5,5,6\n", "line 1 has 2 fields"),
        ("a,b\n1 kg,2\n3 g,4\n", r"line 3, column 'a'.*unit"),
        ("a,b\n1,2\n-inf,4\n", r"line 3, column 'a'.*infinite"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4 has 2 fields"),
        ("a,b,c\n1,2,3\n4,5,6,7\n7,8,9\n", "line 3 has 4 fields"),
        ("a,b,c,d\n1,2,3\n4,5,6\n7,8,9\n", "line 1 has 4 fields.*--skip"),
        ("1,2\n1,2,3\n1,5,6\n7,8,9\n", "line 1 has 2 fields"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3.*quotation mark"),
        ("a,b\n1,2\n3\0\0004,5\n", "line 3.*zero byte"),
        ("a,b\n1,éé\n".encode() + b"2,\xe9\n", "line 3.*--encoding"),
        ('{"a": [1, 2]}', "JSON"),
        ('\ufeff[\r\n {"a": 1}]', "JSON"),
        ("\n<!doctype html>\n<p>a, b", "web page"),
        ("%%MatrixMarket matrix\n2 2 1\n1 1 5\n", "Matrix Market"),
        (b"\xd0\xcf\x11\xe0", r"old \(.xls\)"),
        (b"\x28\xb5\x2f\xfd\x04", "Zstandard.*unpack"),
        (b"7z\xbc\xaf\x27\x1c", "7z.*unpack"),
        (gzip.compress(pickle.dumps([1]), mtime=0), "pickle"),
        (zipped({"xl/workbook.bin": "x", "xl/styles.bin": "x"}), "xlsb"),
        (zipped({"model.json": "{}"}), "model file"),
        (SAVED["tar"][:1550], "cut short"),
        ("0,1,2\n1,10,3\n2,11,4\n", "line 1.*--header or --no-header"),
        ("907,455,610\n" + "1,5,3\n2,4,9\n" * 3, "line 1.*--header or --no-header"),
        (workbook(one=[["a", "b"], ["1,234", 0.5], ["2,500", 1.5]]), "row 2.*--decimal"),
        (SAVED["gzip"][:-9], "cut short"),
        (SAVED["parquet"][:-9], "cut short"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "--sheet"),
        (workbook(one=SHEET, two=SHEET), "--sheet"),
        (LIBSVM + "1 3:x\n", "line 4 is not valid libsvm"),
        (LIBSVM + "1 3:inf\n", "line 4.*infinite"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_faults_and_ambiguities_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content).numbers(0)


def test_flags_settle_ambiguities(read):
    assert read("a;b\n1.234;1\n", decimal=",").numbers(0) == 1234
    assert read("a;b\n1.234;1\n", decimal=".").numbers(0) == 1.234
    assert read("2019,2020\n1,2\n", header=True).names == ["2019", "2020"]
    assert len(read("a,b\nc,d\n", header=False)) == 2
    assert read("p,q\na,b\n1,2\n", skip=1).lines.tolist() == [3]
    assert read("a~b\n1~2\n", separator="~").names == ["a", "b"]
    assert np.isnan(read("a,b\n-999,1\nlost,2\n", missing=("-999", "lost")).numbers(0)).all()
    assert len(read(workbook(one=SHEET, two=SHEET[:3]), sheet="Two")) == 2
    assert len(read(zipped({"a.csv": CLEAN, "b.csv": "x,y\n1,2"}), sheet="b.csv")) == 1


def test_a_table_of_words_loses_no_row_in_silence(read):
    words = "yes,,big\nno,blue,small\nno,green,small\n"
    assert len(read(words, expected_names=["1"])) == 3
    assert len(read("0,1\n3,4\n", expected_values=["0", "3"])) == 2
    assert len(read(words, expected_values=["big"])) == 3
    with pytest.warns(Notice, match="line 1.*--no-header"):
        assert read("p,q\na,b\n", expected_names=["user"]).names == ["p", "q"]


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_true_numbers_never_follow_those_typed_as_text(read, decimal):
    table = read(workbook(one=[["a", "b"], [1.234, "1,5"], [2.345, "2,25"]]), decimal=decimal)
    assert [table.numbers(j).tolist() for j in (0, 1)] == [[1.234, 2.345], [1.5, 2.25]]


def test_a_workbooks_codes_are_as_it_shows_them(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(one=[["zone", "x"], [7, 1], [123, 2]])))
    book["one"]["A2"].number_format = "000"
    book.save(content := io.BytesIO())
    assert list(read(content.getvalue()).labels(0)) == ["007", "123"]


def test_a_numeric_mark_for_gaps_holds_in_any_spelling(read):
    frame = pd.DataFrame({"a": [-999.0, 1.0], "b": [1, 2]})
    for content in (frame.to_parquet(), "a;b\n-999,0;1\n1.000,5;2\n"):
        assert np.isnan(read(content, missing=("-999",)).numbers(0)).tolist() == [True, False]


def test_surprises_far_below_the_first_rows(read):
    rows = "a;b;c\n" + "1;2;3\n" * 5000
    table = read(rows + "007;2,5;x\n")
    assert table.labels(0)[-1] == "007"
    assert table.numbers(1)[-1] == 2.5
    with pytest.raises(ValueError, match="line 5002, column 'c'"):
        table.numbers(2)
    with pytest.raises(ValueError, match="--decimal"):
        read(rows + "1.234;2;3\n").numbers(0)


def test_ids_keep_their_spelling(read):
    ids = ["007", "7", "1.10", "1.1", "1e3", "12345678901234567890123"]
    assert list(read("id,x\n" + "".join(f"{one},1\n" for one in ids)).labels(0)) == ids


def test_names_are_found_in_any_case_and_the_nearest_is_offered(read):
    table = read(" Sale  Price ,x,X,z,z\n1,2,3,4,5\n")
    assert [table.find(name) for name in ("sale price", "x", "X")] == [0, 1, 2]
    with pytest.raises(ValueError, match="did you mean 'Sale  Price'"):
        table.find("saleprize")
    with pytest.raises(ValueError, match="more than one column"):
        table.find("z")


def test_libsvm_stays_sparse_whatever_its_indices(read):
    data = make_dataset(read(LIBSVM), None)
    assert data.recipe.features == ["1", "2", "7", "2000000000"]
    assert data.X.toarray().tolist() == [[0.5, 0, 2, 0], [0, 0, 0, 0], [0, 1, 0, 3]]
    assert data.y.tolist() == [1, -1, -1]


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})],
)
def test_the_size_limit_holds_after_unpacking(read, monkeypatch, pack):
    monkeypatch.setenv("THALWEG_MAX_BYTES", "10000")
    with pytest.raises(ValueError, match="limit of 10,000 bytes"):
        read(pack(b"1,2\n" * 5000))


def test_too_many_cells_are_refused(read, monkeypatch):
    monkeypatch.setattr("thalweg.io.limits.MAX_CELLS", 11)
    for form in ("clean", "xlsx", "parquet"):
        with pytest.raises(ValueError, match="limit of 11 cells"):
            read(SAVED[form])


@pytest.mark.parametrize(
    "form",
    ["clean", "utf-16", "aligned", "thousands points", "padded details", "xlsx", "parquet", "tar"],
)
def test_random_damage_gives_finite_features_or_a_message(read, rng, form):
    content = SAVED[form].encode() if isinstance(SAVED[form], str) else SAVED[form]
    for _ in range(60):
        try:
            data = make_dataset(read(damaged(content, rng)), "price")
        except ValueError as error:
            assert type(error) is ValueError  # Ours, not one that escaped from a library.
        else:
            assert np.isfinite(data.X).all()
            assert len(data.X) == len(data.y)


@pytest.mark.parametrize("form", ["gzip", "zip", "xz"])
def test_damage_to_a_packed_file_never_changes_a_number(read, rng, form):
    for _ in range(100):
        try:
            table = read(damaged(SAVED[form], rng))
            prices = table.numbers(table.find("price"))
        except ValueError:
            continue
        assert prices.tolist() == FRAME.price.tolist()


def test_real_wide_data(data_folder):
    path = data_folder / "regression" / "riboflavin.csv.gz"
    data = make_dataset(read_table(path), "y")
    assert np.array_equal(data.X, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:])
