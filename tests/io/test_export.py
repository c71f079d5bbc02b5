import csv
import io

import pytest

from thalweg.io.export import write_csv


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("+A1", "'+A1"),
        ("a;=1+1", "a;'=1+1"),
        ("\x1b[31mred", "\\x1b[31mred"),
        ("-2.5", "-2.5"),
        ("+1e-3", "+1e-3"),
        ("007", "007"),
        ('a, "b"\nc', 'a, "b"\nc'),
    ],
)
def test_text_cannot_act_and_numbers_are_untouched(cell, written):
    write_csv(stream := io.BytesIO(), [cell, "p"], [[cell], [-0.1]])
    rows = list(csv.reader(io.StringIO(stream.getvalue().decode())))
    assert rows == [[written, "p"], [written, "-0.1"]]
