"""Why a formula has no value: the first operation in it that has none."""

import math
from collections.abc import Sequence

from .graph import FormulaGraph


def why_undefined(graph: FormulaGraph, values: Sequence[float], node: int) -> str:
    """`values` has a float for this node and for all that it depends on."""
    operation, operands = graph.nodes[node][0], graph.operands(node)
    if operation == "where" and math.isfinite(test := values[operands[0]]):
        operands = (operands[1] if test else operands[2],)
    for operand in operands:
        if not math.isfinite(values[operand]):
            return why_undefined(graph, values, operand)
    first, last = (values[operands[k]] if operands else math.nan for k in (0, -1))
    if operation in ("log", "sqrt"):
        return f"it takes {operation}({first:.6g})"
    if operation == "/" and last == 0:
        return f"it divides {first:.6g} by 0"
    if operation == "**" and first <= 0:
        return f"it raises {first:.6g} to the power {last:.6g}"
    return f"exp({first:.6g}) overflows" if operation == "exp" else "it overflows"
