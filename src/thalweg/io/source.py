"""The bytes of a file or of standard input, unpacked."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from thalweg.io.formats import refuse_other_zip
from thalweg.io.limits import require_bytes
from thalweg.io.messages import listing, quoted

ZIP_MARK = b"PK\x03\x04"
CHOOSE_MEMBER = "name one with --sheet"
_GZIP_MARK = b"\x1f\x8b"
_MAX_NESTING = 3
_MAX_GZIP_RATIO = 1032
_PAPERWORK = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)", re.IGNORECASE)


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one message."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"the {kind} is damaged or cut short ({error})") from None


def read_bytes(path: str | Path, member: str | None = None, *, is_text: bool = False) -> bytes:
    """The content of a file, or of standard input for "-", out of any compression.

    If the content is known to be text, damage is reported with the line that was reached.
    """
    if str(path) == "-":
        if sys.stdin is None:
            raise ValueError("it is closed")
        data = _read_all(sys.stdin.buffer, "the input", is_text)
    else:
        require_bytes(Path(path).stat().st_size)
        with open(path, "rb") as stream:
            data = _read_all(stream, "the file", is_text)
    for _ in range(_MAX_NESTING + 1):
        if (stream_inside := _open_packed(data, member)) is None:
            return data
        data = _read_all(stream_inside, "the unpacked file", is_text)
    raise ValueError(f"the file is packed more than {_MAX_NESTING} times over")


def _read_all(stream: Any, what: str, is_text: bool) -> bytes:
    content = io.BytesIO()
    while True:
        try:
            with refusing_damage("file"):
                chunk = stream.read1(2**20)  # Unlike read, it loses nothing before a fault.
        except ValueError as error:
            line = content.getvalue().count(b"\n") + 1
            raise ValueError(f"line {line}: {error}" if is_text else str(error)) from None
        if not chunk:
            return content.getvalue()
        require_bytes(content.tell() + len(chunk), what)
        content.write(chunk)


def _open_packed(data: bytes, member: str | None) -> Any:
    """A stream of what the data holds, or None when it is not packed."""
    if data.startswith(_GZIP_MARK):
        # The last bytes give the size, unless the file was cut: then they are seldom plausible.
        if (declared := int.from_bytes(data[-4:], "little")) <= _MAX_GZIP_RATIO * len(data):
            require_bytes(declared, "the gzip file is cut short, or what it holds")
        return gzip.open(io.BytesIO(data))
    if re.match(rb"BZh\d1AY&SY", data):
        return bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.open(io.BytesIO(data))
    if data.startswith((b"ustar\0", b"ustar  \0"), 257):
        return _open_tar_member(data, member)
    return _open_zip_member(data, member) if data.startswith(ZIP_MARK) else None


def _open_zip_member(data: bytes, member: str | None) -> Any:
    with refusing_damage("zip or xlsx file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "xl/workbook.xml" in names:
        require_bytes(sum(info.file_size for info in archive.infolist()), "the unpacked workbook")
        return None
    refuse_other_zip(names)
    chosen = archive.getinfo(_choose_member(names, member))
    require_bytes(chosen.file_size, "the unpacked file")
    with refusing_damage("zip file"):
        return archive.open(chosen)


def _open_tar_member(data: bytes, member: str | None) -> Any:
    with refusing_damage("tar file"):
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        files = {entry.name.removeprefix("./"): entry for entry in archive if entry.isfile()}
    chosen = files[_choose_member(list(files), member)]
    require_bytes(chosen.size, "the unpacked file")
    return archive.extractfile(chosen)


def _choose_member(names: list[str], member: str | None) -> str:
    chosen = [name for name in names if member in (name, PurePosixPath(name).name)]
    chosen = chosen or [name for name in names if not _PAPERWORK.search(name)] or names
    if len(chosen) != 1:
        lacking = f", and none is called {quoted(member)}" if member else ""
        raise ValueError(
            f"the archive holds {listing(chosen) or 'no files'}{lacking}; {CHOOSE_MEMBER}"
        )
    return chosen[0]
