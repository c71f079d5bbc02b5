"""Formats that are not read, or not without an extra, so that each is refused by name."""

import re
from collections.abc import Collection
from importlib import import_module
from types import ModuleType

_UNPACK = "unpack it first, or pack it with gzip, bzip2, xz or zip"
_CONVERT = "save the table as CSV, xlsx or Parquet"

_PACKED = {
    rb"\x28\xb5\x2f\xfd": "a Zstandard file",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"\x04\x22\x4d\x18": "an LZ4 file",
    rb"\xff\x06\0\0sNaPpY": "a Snappy file",
    rb"\x1f\x9d": "a .Z file",
    rb"\x5d\0\0.{2}\xff{8}": "an .lzma file",
}
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel file",
    rb"%PDF": "a PDF file",
    rb"ARROW1\0|FEA1.*FEA1\Z": "a Feather or Arrow file",
    rb"ORC.*ORC[\x00-\x1f]\Z": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"(RD[AX]\d\n)?X\n\0\0": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
}
_TEXT = {
    rb"<\?xml": "XML",
    rb"(?i:<!doctype|<html|<table)": "a web page",
    rb'\{\s*"|\[\s*[{\[]|[{\[]\n': "JSON",
    rb"\{\\rtf": "rich text",
    rb"%%MatrixMarket": "a Matrix Market file",
    rb"version https://git-lfs": "a Git LFS pointer, not the file that it stands for",
}
_ZIP_MEMBERS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers file",
}


def library_for(kind: str, module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(f'reading {kind} files needs: pip install "thalweg[files]"') from None


def binary_kind(data: bytes) -> str | None:
    """Such as "a PDF file", if the data is in a binary format that is known and not read."""
    kinds = (_PACKED | _BINARY).items()
    return next((kind for start, kind in kinds if re.match(start, data, re.DOTALL)), None)


def refuse_other_binary(data: bytes) -> None:
    if kind := binary_kind(data):
        raise ValueError(f"this is {kind}; {_UNPACK if kind in _PACKED.values() else _CONVERT}")


def refuse_other_text(data: bytes) -> None:
    for start, kind in _TEXT.items():
        if re.match(rb"\s*(?:%s)" % start, data):
            raise ValueError(f"this is {kind}; {_CONVERT} (--separator reads it as it is)")


def refuse_other_zip(members: Collection[str]) -> None:
    if "model.json" in members:
        raise ValueError("this is a model file, but a table is needed here")
    if members and all(name.endswith(".npy") for name in members):
        raise ValueError(f"this is a NumPy archive; {_CONVERT}")
    for member, kind in _ZIP_MEMBERS.items():
        if member in members:
            raise ValueError(f"this is {kind}; {_CONVERT}")
