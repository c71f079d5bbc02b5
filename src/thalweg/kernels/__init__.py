"""Compiled loops over plain arrays. Internal; import a kernel where it is used, not at start-up."""
