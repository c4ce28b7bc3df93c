"""Solve and price an item with formulas.

`search` takes starts from a `decision_scan` along the decisions' `axes`, and from placed `dates`.
At the decisions of each peak, a `policy_search` takes more from a `scan` of policies. The `climbs`
are an `evaluator`'s: `by_ipopt`, with one `nlp` for each of the `sequences` in which events and
dates can fall, or `by_integration`.
"""
