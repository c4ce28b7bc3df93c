"""Solve and price an item without formulas, whose profit has closed forms."""
