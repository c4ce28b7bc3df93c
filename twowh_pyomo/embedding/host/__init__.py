"""`SolverFactory("twowh")`: a solver for any model with `TwoWarehouseBlock`s in it.

It is column generation. `decomposition` splits the host into subproblems and the rows of a master
problem. `generation` prices the subproblems, solves the master with the host's integers, and has
Ipopt polish its choice. `bound` then bounds the host, by a method of its own.
docs/host-solver.md describes the method, and `settings` holds its numbers.
"""
