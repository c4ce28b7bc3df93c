"""The Pyomo models. They share no formula with the analytic engine."""
