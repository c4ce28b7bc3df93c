"""Plans over a finite horizon: a sequence of cycles, each with its own dates. See docs/plans.md.

`request` checks the arguments, and `search` leads through the rest: `pace` for about how many
orders, `grid` for the best path among dates, `refinement` for finer dates, `polish` for IPOPT, and
`integrated` for the price that is reported, on which `verdict` rests.
"""
