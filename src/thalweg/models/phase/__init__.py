"""Phase retrieval: a signal from the magnitudes of its linear measurements."""
