"""Model files."""

from thalweg.io.model_file import load, save

__all__ = ["load", "save"]
