"""Linear, quadratic and semidefinite programs in files, and their solutions."""
