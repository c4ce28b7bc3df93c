"""`SolverFactory("twowh")`: a solver for any continuous model with `TwoWarehouseBlock`s in it.

A local solve gives prices. `structure` says what the host then takes from each block, `offers`
finds each block's best policies at such prices, `master` chooses among those in the `pool`, and
`rounds` has Ipopt polish that choice. docs/embedding.md describes it for users.
"""
