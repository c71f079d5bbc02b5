"""Recognising Dask's collections without importing Dask."""

from importlib import import_module
from types import ModuleType
from typing import Any


def is_dask(value: Any) -> bool:
    """Whether this is a Dask array, DataFrame or Series."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "npartitions")


def is_dask_table(value: Any) -> bool:
    """Whether this is a Dask DataFrame or Series."""
    return is_dask(value) and hasattr(type(value), "map_partitions")


def require_in_memory(value: Any, name: str) -> None:
    """Refuse a Dask collection, which NumPy would silently gather in this process."""
    if is_dask(value):
        raise ValueError(
            f"{name} is a Dask collection, but is needed in memory here: "
            f"pass {name}.compute() if it fits in one process"
        )


def import_dask(name: str = "dask") -> ModuleType:
    """Dask or one of its modules."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError('thalweg.distributed needs Dask: pip install "thalweg[dask]"') from error
