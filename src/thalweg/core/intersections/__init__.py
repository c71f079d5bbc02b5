"""What `&` returns, and the projections that it needs."""
