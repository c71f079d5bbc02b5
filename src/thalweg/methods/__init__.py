"""The algorithms: each a frozen dataclass of settings with a generator of iterates."""

from thalweg.methods.active_set import ActiveSet

__all__ = ["ActiveSet"]
