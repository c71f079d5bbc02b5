"""The choice of method and the one loop. Internal: the public names are in `thalweg`."""
