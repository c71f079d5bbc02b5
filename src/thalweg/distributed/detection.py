"""Recognising Dask's collections without importing Dask."""

from importlib import import_module
from types import ModuleType
from typing import Any

from thalweg.core.checks import is_dask


def is_dask_table(value: Any) -> bool:
    """Whether this is a Dask DataFrame or Series."""
    return is_dask(value) and hasattr(type(value), "map_partitions")


def import_dask(name: str = "dask") -> ModuleType:
    """Dask or one of its modules."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError('thalweg.distributed needs Dask: pip install "thalweg[dask]"') from error
