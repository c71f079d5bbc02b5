"""The algorithms: each a frozen dataclass of settings with a generator of iterates."""
