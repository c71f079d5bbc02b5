"""The errors that carry a meaning of their own."""


class NotOfferedError(NotImplementedError, TypeError):
    """A function or set was asked for an operation that it does not have."""


class EmptySetError(ValueError):
    """A set has no point. `proved` is false when an iteration only suggests so."""

    def __init__(self, message: str, *, proved: bool = True) -> None:
        super().__init__(message)
        self.proved = proved


class UnboundedError(ValueError):
    """A linear oracle has no minimiser, because the value falls without limit."""
