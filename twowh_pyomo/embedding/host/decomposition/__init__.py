"""Read a host, and split it into subproblems and the rows of a master problem.

Read `host` first, then `adoption`, `split` and `subproblem`.
"""
