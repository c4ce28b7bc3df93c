"""Divide space and money among items. Read it with "Sharing" in docs/proofs.md.

Plain items that share only space go to `one_capacity`, with `capacity_value` and `knapsack`.
Others go to `branch_and_price`: their `options` become `modes`, whose `boxes` of policies give
`columns` and `box_bounds`; the `master` problem mixes the columns, and `rules` branch on a mix.
`fitting` shows when nothing can fit, `shares` makes policies of a mix, and `prices` says what more
of a resource would earn.
"""
