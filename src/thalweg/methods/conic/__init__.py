"""The route through an engine."""
