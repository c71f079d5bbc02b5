"""Least squares with concave or group penalties, solved from the Gram matrix of a working set."""
