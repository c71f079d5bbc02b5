"""What the plots share: getting axes from matplotlib, and labels that stay plain text."""

from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def require_matplotlib() -> ModuleType:
    try:
        import matplotlib
    except ImportError:
        raise ImportError('plots need matplotlib: pip install "thalweg[plot]"') from None
    return matplotlib


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plain(label: object, longest: int = 60) -> str:
    """A label that matplotlib shows as it is: not as a formula, and not hidden from a legend."""
    text = "".join(char if char.isprintable() else " " for char in str(label))
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def use_whole_ticks(ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
