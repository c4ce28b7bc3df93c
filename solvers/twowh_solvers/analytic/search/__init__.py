"""The optimum of any item, with a bound. It reads beside docs/proofs.md, whose statements it cites.

`optima` takes the best of an item's `cases`. Within one, `packs` splits the range of Q, `pieces`
and `cells` split that of x, `points` gives the best policy at one x, and `floors`, with
`curvature`, bounds the loss between two.
"""
