"""Closed-form profit, the lemma solver and its array form. NumPy and SciPy, no Pyomo."""
