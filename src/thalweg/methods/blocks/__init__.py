"""Methods that minimise over a few variables at a time."""
