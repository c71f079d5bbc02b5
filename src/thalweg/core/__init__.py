"""The vocabulary that every other layer speaks. Internal: the public names are in `thalweg`."""
