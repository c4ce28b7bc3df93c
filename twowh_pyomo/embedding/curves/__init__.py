"""`ProfitCurveBlock`: optimal profit as a piecewise-linear curve, for MILP hosts."""
