"""Evidence, checked from a problem, a point and perhaps a witness. Internal."""
