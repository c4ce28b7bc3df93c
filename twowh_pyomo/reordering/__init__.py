"""Reorder rules under random demand and lead times; docs/reordering.md has the rules."""
