"""Diagnostics of functions, points and runs."""
