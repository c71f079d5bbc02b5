"""Model files: a zip of one JSON document and plain arrays, with no pickle."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import thalweg
from thalweg.io.atomic import replacing
from thalweg.io.limits import require_bytes
from thalweg.io.messages import quoted
from thalweg.io.source import ZIP_MARK, refusing_damage
from thalweg.numerics.arrays import Array

__all__ = ["load", "save"]

FORMAT, VERSION = "thalweg-model", 1
_DOCUMENT = "model.json"
_NOT_OURS = "this is not a thalweg model file"


class SavedModel(NamedTuple):
    """An estimator, and what the command needs to feed it from a table."""

    estimator: Any
    recipe: dict[str, Any] | None = None


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    """Write an estimator from `thalweg.estimators` to a file.

    An existing file is replaced only once the new one is complete, so an interrupted save
    leaves it whole.

    Parameters
    ----------
    estimator : estimator
        Its parameters and its fitted state are stored, the certificate included.
    path : str or path
        Used as given: no extension is added.

    Raises
    ------
    TypeError
        If the estimator is not one of thalweg's, or a parameter holds code, such as a splitter
        of your own.
    """
    write_model(SavedModel(estimator), path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save` or the command wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    estimator

    Raises
    ------
    ValueError
        If the file is damaged, cut short, not a model file, or in a newer format.
    """
    return read_model(path).estimator


def write_model(model: SavedModel, path: str | os.PathLike[str]) -> None:
    estimator, name = model.estimator, type(model.estimator).__name__
    if _estimator_classes().get(name) is not type(estimator):
        raise TypeError(f"estimator must be one of those in thalweg.estimators, not a {name}")
    parameters = estimator.get_params(deep=False)
    state = {key: value for key, value in estimator.__getstate__().items() if key not in parameters}
    arrays: list[Array] = []
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": thalweg.__version__,
        "estimator": name,
        "parameters": _encode_each(parameters, arrays),
        "state": _encode_each(state, arrays),
        "recipe": model.recipe,
    }
    # Entries carry no date, so that the same model always gives the same bytes.
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document, allow_nan=False))
        for index, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(_array_name(index)), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)


def read_model(path: str | os.PathLike[str]) -> SavedModel:
    with open(path, "rb") as stream:
        try:
            if stream.read(len(ZIP_MARK)) != ZIP_MARK:
                raise ValueError(_NOT_OURS if stream.tell() else "the model file is empty")
            with refusing_damage("model file"):
                source = stream if stream.seekable() else io.BytesIO(ZIP_MARK + stream.read())
                archive = zipfile.ZipFile(source)
            document = _read_document(archive)
            with refusing_damage("model file"):
                return SavedModel(_rebuild(document, archive), document["recipe"])
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def _estimator_classes() -> dict[str, Any]:
    from thalweg import estimators

    return {name: getattr(estimators, name) for name in estimators.__all__}


def _array_name(index: int) -> str:
    return f"arrays/{index}.npy"


def _encode_each(attributes: Mapping[str, Any], arrays: list[Array]) -> dict[str, Any]:
    # It brings pandas, for which --help should not wait.
    from thalweg.io.values import decode, encode

    encoded = {}
    for name, value in attributes.items():
        try:
            encoded[name] = encode(value, arrays)
            decode(encoded[name], arrays.__getitem__)  # What would not load must not be saved.
        except (TypeError, ValueError) as error:
            raise TypeError(f"cannot save {name}: {error}; set it to a plain value first") from None
    return encoded


def _read_document(archive: zipfile.ZipFile) -> dict[str, Any]:
    if _DOCUMENT not in archive.namelist():
        raise ValueError(_NOT_OURS)
    unpacked = sum(entry.file_size for entry in archive.infolist())
    if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
        require_bytes(unpacked, "the unpacked model")  # We never compress; another tool did.
    with refusing_damage("model file"):
        document = json.loads(archive.read(_DOCUMENT))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(_NOT_OURS)
    version, name = document.get("version"), document.get("estimator")
    if type(version) is not int or version < 1:
        raise ValueError(f"the model file is damaged: its format version is {quoted(version)}")
    if version > VERSION:
        raise ValueError(
            f"the model file has the newer format version {version}, and this thalweg reads up "
            f"to version {VERSION}; upgrade thalweg"
        )
    if not isinstance(name, str) or name not in _estimator_classes():
        raise ValueError(f"the estimator {quoted(name)} is unknown; a newer thalweg may have it")
    return document


def _rebuild(document: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    from thalweg.io.values import decode

    def read_array(index: int) -> Array:
        # Reading the entry to its end is what verifies its checksum.
        content = io.BytesIO(archive.read(_array_name(index)))
        return np.lib.format.read_array(content, allow_pickle=False)

    kind = _estimator_classes()[document["estimator"]]
    estimator = kind(**{k: decode(v, read_array) for k, v in document["parameters"].items()})
    for name, node in document["state"].items():
        if name.startswith("__") or callable(getattr(kind, name, None)):
            raise ValueError(f"{name!r} is not part of an estimator's state")
        vars(estimator)[name] = decode(node, read_array)
    return estimator
