"""Text in any common encoding, brought to UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress
from itertools import islice

from thalweg.io.messages import notice, quoted

_MARKS = (  # UTF-32 comes first, because its mark starts with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\x7b\x7d-\xff]{0,200}")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{3}|[A-Za-z][¹³¿£¥¾][a-z]")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_PADDING = re.compile(rb'(?<!\0)\0+(?=[,;|"\t\n])')


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """The text as UTF-8, with no byte-order mark, and with each line ended by a line feed."""
    if encoding or not data.isascii() or b"\0" in data[:4]:
        data = _decode(data, encoding or _detect(data)).replace("\ufeff", "").encode()
    data = with_line_feeds(data)
    if b"\0" in data and b"\0" in (data := _PADDING.sub(b"", data)):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise ValueError(
            f"line {line} holds a zero byte: the file is damaged, or is not a table, "
            "or needs --encoding"
        )
    return data


def with_line_feeds(data: bytes) -> bytes:
    """The text with each line, the last one too, ended by a line feed alone."""
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")  # The end-of-file mark of DOS.
    return data if data.endswith(b"\n") else data + b"\n"


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {quoted(encoding)} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not valid {encoding} text (byte {data[error.start]:#04x}); "
            "correct it, or name the file's encoding with --encoding"
        ) from None


def _detect(data: bytes) -> str:
    if encoding := marked_encoding(data):
        return encoding
    head = data[:4096]
    if len(_CONTROL.findall(head)) > max(2, len(head) / 100):
        raise ValueError("this is not a table: expected delimited text, xlsx, Parquet or libsvm")
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8"
    return _guess_code_page(data)


def _guess_code_page(data: bytes) -> str:
    """A code page cannot be known for sure, so the guess is announced with a sample."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), 500)
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(b"\n".join(lines))))
    sample = b" ".join(words)
    as_unicode = sample.decode(errors="replace")
    invalid = as_unicode.count("\ufffd")
    if sum(not char.isascii() for char in as_unicode) >= 2 * invalid:
        return "utf-8"  # With stray bytes, which decoding will point at.
    western = sample.decode("cp1252", "replace")
    encoding = "cp1252"
    if "\ufffd" in western or _NOT_WESTERN.search(western):
        from charset_normalizer import from_bytes

        if (best := from_bytes(sample, cp_isolation=_CODE_PAGES).best()) is None:
            raise ValueError("the text is not UTF-8; name its encoding with --encoding")
        encoding = best.encoding
    example = quoted(words[0].decode(encoding, "replace"))
    notice(
        f"the text is not UTF-8 and was read as {encoding}; if {example} is wrong, use --encoding"
    )
    return encoding
