"""The cycle of an item with formulas, by Gauss collocation between its events.

`flows` states the model once. `segments` puts it on a Pyomo block, and `arrays` works it out for
many policies at once. docs/formulas.md has the equations.
"""
