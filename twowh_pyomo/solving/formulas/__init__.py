"""Solve and price an item with formulas.

With IPOPT, a `scan` gives starts, `orders` says how the dates fall among a cycle's events, `nlp`
solves one order, and `search` moves between them. `solve` takes either method's answer.
"""
