"""A valid bound on a host that is linear in its blocks' profit, deliveries, space and orders.

Each block is covered by `alternatives`, whose profit lies under `cuts` from the certified solver.
With the host's own rows these make a MILP, the `relaxation`, whose dual bound is the host's.
Read it with (P22) to (P24) of docs/proofs.md.
"""
