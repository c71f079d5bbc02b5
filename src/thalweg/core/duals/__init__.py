"""Newton steps on the duals of Σ fᵢ(Aᵢx + bᵢ), shared by methods and certificates."""
