"""Model files, and files of linear, quadratic and semidefinite programs."""

from thalweg.io.model_file import load, save
from thalweg.io.programs.reader import read_program

__all__ = ["load", "read_program", "save"]
