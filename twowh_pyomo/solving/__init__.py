"""Solve one item, price a given policy, and take derivatives of the optimum."""
