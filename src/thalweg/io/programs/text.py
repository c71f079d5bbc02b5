"""The text of a program or a solution, out of any compression and encoding."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from thalweg.io.decoding import marked_encoding, with_line_feeds
from thalweg.io.formats import binary_kind
from thalweg.io.programs.fields import LineError
from thalweg.io.source import CHOOSE_MEMBER, read_bytes


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any fault found in it."""
    try:
        yield
    except ValueError as error:
        name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
        raise ValueError(f"{name}: {error}") from None


def read_text(path: str | os.PathLike[str]) -> str:
    try:
        data = read_bytes(os.fspath(path), is_text=True)
    except ValueError as error:
        raise ValueError(str(error).replace(CHOOSE_MEMBER, "unpack the one to read")) from None
    if kind := binary_kind(data):
        raise ValueError(f"this is {kind}; expected text, or text packed with gzip, bzip2 or xz")
    if encoding := marked_encoding(data):
        data = data.decode(encoding, "replace").replace("\ufeff", "").encode()
    data = with_line_feeds(data)
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise LineError(line, "there is a zero byte, so the file is damaged or is not text")
    if data.isspace():
        raise LineError(1, "the file is empty")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Only names and comments can be affected, and Latin-1 keeps different names apart.
        return data.decode("latin-1")
