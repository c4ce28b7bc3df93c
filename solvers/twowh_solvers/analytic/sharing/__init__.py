"""Divide space and money among items. It reads beside "Sharing" in docs/proofs.md.

Plain items that share only space go to `one_capacity`, with `capacity_value` and `knapsack`.
Others go to `branch_and_price`: their `options` become `modes`, whose `boxes` of policies give
`offers` and `box_floors`; the `master` problem mixes the offers, and `rules` branch on a mix.
`fitting` shows when nothing can fit, `shares` makes policies of a mix, and `prices` says what more
of a resource would earn.
"""
