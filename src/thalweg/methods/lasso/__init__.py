"""The tuned solver of least squares with ℓ1 and ridge penalties, behind every door."""
