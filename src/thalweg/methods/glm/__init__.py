"""Proximal Newton for logistic, Poisson and Huber losses with ℓ1 and ridge penalties."""
