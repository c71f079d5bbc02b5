"""Linear algebra and rounding, with no knowledge of problems."""
