"""Formulas as data: text to a checked graph, and the graph to floats, arrays or Pyomo.

Nothing here knows of inventory, and no text is ever run as Python.
"""

from .algebras import ARRAYS, FLOATS, PYOMO, Algebra
from .graph import DATE, MOST_DATES, FormulaGraph, Varying
from .parser import RESERVED, FormulaError, is_name, parse
from .undefined import why_undefined

__all__ = [
    "ARRAYS",
    "DATE",
    "FLOATS",
    "MOST_DATES",
    "PYOMO",
    "RESERVED",
    "Algebra",
    "FormulaError",
    "FormulaGraph",
    "Varying",
    "is_name",
    "parse",
    "why_undefined",
]
