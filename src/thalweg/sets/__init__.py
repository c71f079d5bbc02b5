"""The catalogue of sets."""

from thalweg.sets.box import Box, NonNegative

__all__ = ["Box", "NonNegative"]
