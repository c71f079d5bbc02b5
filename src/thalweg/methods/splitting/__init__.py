"""What the splitting methods share."""
