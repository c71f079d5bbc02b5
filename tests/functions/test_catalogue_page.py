from tools import catalogue


def test_the_table_in_the_manual_is_current():
    current = catalogue.PAGE.read_text(encoding="utf-8") == catalogue.page()
    assert current, "docs/catalogue.md is stale: run `python -m tools.catalogue`"
