"""Column generation with an integer master. It finds the incumbent, and proves nothing.

`rounds` is the loop. It gets columns from `pricing`, keeps them in a `pool`, lets the `master`
choose within its `cells`, and hands the choice to `polish`. `scan` serves Vars that blocks share.
"""
