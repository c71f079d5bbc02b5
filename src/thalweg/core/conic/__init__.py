"""Conic forms: how terms and sets are written over cones, for the engines."""
