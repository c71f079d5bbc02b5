"""Matrix completion by alternating least squares."""
