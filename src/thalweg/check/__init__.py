"""The claims on convex problems: problem, point and witness in, certificate out.

Nothing here searches. A problem is read as Σ fᵢ(Aᵢx + bᵢ), with each set as an indicator. What is
trusted is the value, gradient, conjugate and support function of each fᵢ, and the rule for rounding
in `thalweg.numerics.rounding`. Start from `verdict.py`.
"""
