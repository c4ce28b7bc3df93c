"""Formulas as data: text to a checked graph, and the graph to floats, arrays or Pyomo.

Nothing here knows of inventory, and no text is ever run as Python.
"""

from .algebras import ARRAYS, FLOATS, PYOMO, Algebra
from .graph import DATE, MOST_DATES, FormulaGraph
from .parser import FUNCTIONS, FormulaError, is_name, parse

__all__ = [
    "ARRAYS",
    "DATE",
    "FLOATS",
    "FUNCTIONS",
    "MOST_DATES",
    "PYOMO",
    "Algebra",
    "FormulaError",
    "FormulaGraph",
    "is_name",
    "parse",
]
