"""Solve and price an item with formulas.

`search` takes starts from a `scan`, and has an `evaluator` climb from them: `by_ipopt`, with one
`nlp` for each of the `sequences` in which events and dates can fall, or `by_integration`.
"""
