"""Step-size rules."""
