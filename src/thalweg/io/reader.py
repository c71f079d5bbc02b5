"""The one reader. It goes by a file's content, never by its name."""

from pathlib import Path

from thalweg.io.decoding import as_utf8
from thalweg.io.delimited import read_delimited
from thalweg.io.formats import refuse_other_binary, refuse_other_text
from thalweg.io.libsvm import SparseTable, is_libsvm, read_libsvm
from thalweg.io.options import ReadOptions
from thalweg.io.parquet import read_parquet
from thalweg.io.source import ZIP_MARK, read_bytes
from thalweg.io.table import Table
from thalweg.io.workbook import read_workbook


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
    refuse_other_binary(data)
    data = as_utf8(data, options.encoding)
    if options.separator is None:
        if is_libsvm(data):
            return read_libsvm(data)
        if not options.skip:
            refuse_other_text(data)
    return read_delimited(data, options)
