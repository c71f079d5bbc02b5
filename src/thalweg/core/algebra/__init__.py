"""What `+`, `*`, `compose`, `shift` and `conjugate` return, and what those need."""
