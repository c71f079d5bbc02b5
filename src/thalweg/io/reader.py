"""The one reader. It goes by a file's content, never by its name."""

from pathlib import Path

from thalweg.io.binary_tables import read_parquet, read_workbook
from thalweg.io.decoding import as_utf8
from thalweg.io.delimited import read_delimited
from thalweg.io.libsvm import SparseTable, is_libsvm, read_libsvm
from thalweg.io.options import ReadOptions
from thalweg.io.source import ZIP_MARK, read_bytes
from thalweg.io.table import Table

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF file",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b'{"': "JSON",
    b"[{": "JSON",
    b"{\n": "JSON",
    b"[\n": "JSON",
}


def read_table(path: str | Path, options: ReadOptions | None = None) -> Table | SparseTable:
    """Read a file, or standard input for "-".

    Raises a ValueError that names the line, and any flag that helps, when the content is faulty
    or ambiguous. Guesses are reported as `Notice` warnings.
    """
    options = options or ReadOptions()
    data = read_bytes(path, options.sheet)
    if data.startswith(ZIP_MARK):
        return read_workbook(data, options)
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return read_parquet(data, options)
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"this is {kind}; save the table as CSV, xlsx or Parquet")
    data = as_utf8(data, options.encoding)
    if options.separator is None and is_libsvm(data):
        return read_libsvm(data)
    return read_delimited(data, options)
