"""The command's files: naming the faulty one, and checking outputs before the work is done."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from thalweg.cli.terminal import progress
from thalweg.io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@contextmanager
def reading_from(path: Path) -> Iterator[None]:
    """Show that the file is being read, and put its name before any fault found in it."""
    name = "standard input" if str(path) == "-" else str(path)
    try:
        with progress(f"reading {name}"):
            yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def check_outputs(inputs: Sequence[Path], **outputs: Path | None) -> None:
    """Refuse an output that could not be written or would destroy an input. Keys are flags."""
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if str(path) == "-":
            raise ValueError(f"--{flag} needs the name of a file; standard output has the results")
        folder = path.resolve().parent
        if path.resolve() in taken:
            raise ValueError(f"--{flag} {path} would overwrite another file of this command")
        if path.is_dir():
            raise ValueError(f"--{flag} {path} is a folder; name a file")
        if not folder.is_dir():
            raise ValueError(f"--{flag} {path}: there is no folder {path.parent}")
        if not os.access(path if path.exists() else folder, os.W_OK):
            raise ValueError(f"--{flag} {path}: permission to write is denied")
        taken.add(path.resolve())
    if (image := outputs.get("plot")) is not None:
        _check_image(image)


def write_picture(path: Path, panels: Sequence[Callable[..., "Axes"]]) -> None:
    """Draw panels side by side, with no window. Each is called with its axes as `ax`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6 * len(panels), 4.2), layout="constrained")
    for ax, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(ax=ax)
    with replacing(path) as stream:
        figure.savefig(stream, format=_image_format(path), dpi=130)


def _image_format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"


def _check_image(path: Path) -> None:
    from thalweg.plot.axes import require_matplotlib  # It brings scikit-learn and pandas.

    if _image_format(path) not in _IMAGE_FORMATS:
        raise ValueError(f"--plot {path}: the name must end in one of {', '.join(_IMAGE_FORMATS)}")
    try:
        require_matplotlib()
    except ImportError as error:
        raise ValueError(str(error)) from None
