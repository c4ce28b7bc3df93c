"""Solver comparisons and speed goals. Run `python -m benchmarks --help` in a checkout."""
