"""The optimum of any item, with a bound. Read it with docs/proofs.md, whose statements it cites.

`optima` takes the best of an item's `cases`. Within one, `packs` splits the range of Q, `pieces`
and `cells` split that of x, `points` gives the best policy at one x, and `lower_bounds`, with
`curvature`, bounds the loss between two.
"""
