"""The best-subset solver: a local search, and a branch and bound that proves its answer."""
