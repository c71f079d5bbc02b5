"""The `thalweg` command. Internal."""
