"""What `thalweg select` is asked for, checked against the data."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.model_selection import BaseCrossValidator, KFold, StratifiedKFold

from thalweg.core.checks import as_positive
from thalweg.io.features import Dataset
from thalweg.io.messages import counted, listing, notice, quoted

_FOLDS = 5
_LARGEST = 1e150


@dataclass(frozen=True)
class Request:
    """The flags of the same names."""

    model: str = "subset"
    size: int | None = None
    exact: bool = False
    max_time: float | None = None
    task: str = "auto"

    def __post_init__(self) -> None:
        if self.model != "subset" and (self.exact or self.max_time is not None):
            raise ValueError("--exact and --max-time apply to --model subset only")
        if self.max_time is not None:
            as_positive(self.max_time, "--max-time", infinite=True)

    @property
    def classifies(self) -> bool:
        return self.task == "classification"

    def settled(self, data: Dataset) -> "Request":
        """The request with its task decided, once the data is known to allow it."""
        n_rows, n_features = data.X.shape
        if n_rows < 2:
            raise ValueError("the table has only 1 row; a model needs at least 2")
        if self.size is not None and self.size > n_features:
            raise ValueError(
                f"--size is {self.size}, but there are only {counted(n_features, 'feature')}"
            )
        if self.size is not None and self.size < len(data.forced):
            raise ValueError(
                f"--size is {self.size}, but --force names {len(data.forced)} features"
            )
        request = replace(self, task=self._task(data))
        if request.classifies:
            _check_classes(data, needs_folds=self.size is None)
        elif 0 < (peak := np.abs(data.y).max()) < 1 / _LARGEST or peak > _LARGEST:
            raise ValueError(f"the target reaches {peak:g}, which cannot be squared; rescale it")
        return request

    def folds(self, data: Dataset) -> BaseCrossValidator | None:
        """Shuffled, since files are often sorted. None when a class cannot be split."""
        if not self.classifies:
            return KFold(min(_FOLDS, len(data.y)), shuffle=True, random_state=0)
        rarest = int(np.unique(data.y, return_counts=True)[1].min())
        if rarest < 2:
            return None
        return StratifiedKFold(min(_FOLDS, rarest), shuffle=True, random_state=0)

    def _task(self, data: Dataset) -> str:
        target, is_text = quoted(data.recipe.target), data.y.dtype == object
        if is_text and self.task == "regression":
            raise ValueError(f"regression needs numbers, but {target} holds {quoted(data.y[0])}")
        if self.model == "mcp" and (is_text or self.classifies):
            raise ValueError(
                f"--model mcp cannot classify the labels of {target}; "
                "use --model lasso or --model subset"
            )
        if self.task != "auto":
            return self.task
        has_labels = is_text or len(np.unique(data.y)) == 2
        if has_labels and self.model == "mcp":
            notice(
                f"--model mcp cannot classify, so the two values of {target} count as numbers; "
                "--model lasso and --model subset classify"
            )
            return "regression"
        return "classification" if has_labels else "regression"


def _check_classes(data: Dataset, *, needs_folds: bool) -> None:
    target = quoted(data.recipe.target)
    labels, counts = np.unique(data.y, return_counts=True)
    if len(labels) == 1:
        raise ValueError(f"the target {target} has only one class, {quoted(labels[0])}")
    if len(labels) > max(2, len(data.y) / 2):
        raise ValueError(
            f"the target {target} has {len(labels):,} different labels in {len(data.y):,} rows, "
            f"which is too many to classify: {listing(labels.tolist(), most=3)}"
        )
    if needs_folds and counts.min() < 2:
        raise ValueError(
            f"the class {quoted(labels[counts.argmin()])} of {target} has only one row, so "
            "cross-validation cannot choose a model; correct the row, or see --size and --task"
        )
