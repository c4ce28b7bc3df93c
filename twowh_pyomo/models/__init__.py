"""The model in Pyomo, which shares no formula with the analytic engine."""
