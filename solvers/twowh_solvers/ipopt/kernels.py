"""Compile a shape and its derivatives into straight-line Python, for floats and for arrays."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .derivatives import DerivativeGraph
from .shapes import FUNCTIONS, Shape

_SYNTAX = {
    "add": "{} + {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "le": "1.0 * ({} <= {})",
    "lt": "1.0 * ({} < {})",
    "eq": "1.0 * ({} == {})",
    "sign": "1.0 - 2.0 * ({} < 0)",
    "nan_if_undefined": "0.0 * {}",
}
_ON_FLOATS = {
    **{name: getattr(math, name, abs) for name in FUNCTIONS},
    "expm1": math.expm1,
    "pow": math.pow,
    "where": lambda condition, a, b: a if condition else b,
}
_ON_ARRAYS = {name: getattr(np, name) for name in _ON_FLOATS}


class Kernel(NamedTuple):
    """A function of (*variables, *inputs), and the variables each output is a derivative by."""

    on_floats: Callable[..., tuple[float, ...]]
    on_arrays: Callable[..., tuple[Any, ...]]
    pattern: np.ndarray


@functools.lru_cache(maxsize=4096)
def compile_shape(shape: Shape, result: int) -> tuple[Kernel, Kernel, Kernel]:
    """The value, gradient and lower Hessian of a shape."""
    graph = DerivativeGraph(shape, result)
    (gradient,) = graph.gradients([graph.result])
    rows = zip(gradient, graph.gradients(list(gradient.values())), strict=True)
    hessian = {(i, j): node for i, row in rows for j, node in row.items() if j <= i}
    return (
        _kernel(graph, 0, {(): graph.result}),
        _kernel(graph, 1, {(i,): node for i, node in gradient.items()}),
        _kernel(graph, 2, hessian),
    )


def _kernel(graph: DerivativeGraph, order: int, outputs: dict[Any, int]) -> Kernel:
    code = compile(_source(graph, list(outputs.values())), "<twowh.ipopt kernel>", "exec")
    functions = []
    for library in (_ON_FLOATS, _ON_ARRAYS):
        namespace: dict[str, Any] = dict(library)
        exec(code, namespace)  # the source holds only names and numbers made in this file
        functions.append(namespace["kernel"])
    pattern = np.array(list(outputs), dtype=np.intp).reshape(len(outputs), order)
    return Kernel(functions[0], functions[1], pattern)


def _source(graph: DerivativeGraph, outputs: list[int]) -> str:
    needed = graph.needed_for(outputs)
    last_use = {operand: user for user in needed for operand in graph.operands(user)}
    last_use.update(dict.fromkeys(outputs, -1))
    parameters = [f"{kind}{k}" for kind, count in graph.counts.items() for k in range(count)]
    lines = [f"def kernel({', '.join(parameters)}):"]
    names: dict[int, str] = {}
    spare: list[str] = []  # reusing names frees each array as soon as it is dead
    for position in needed:
        operation, *operands = graph.nodes[position]
        if operation == "number":
            names[position] = f"({operands[0]!r})"
        elif operation in graph.counts:
            names[position] = f"{operation}{operands[0]}"
        else:
            call = f"{operation}({', '.join(['{}'] * len(operands))})"
            formula = _SYNTAX.get(operation, call).format(*(names[k] for k in operands))
            dead = (names[k] for k in dict.fromkeys(operands) if last_use[k] == position)
            spare.extend(name for name in dead if name.startswith("t"))
            names[position] = spare.pop() if spare else f"t{position}"
            lines.append(f"    {names[position]} = {formula}")
    lines.append(f"    return ({''.join(names[output] + ', ' for output in outputs)})")
    return "\n".join(lines)
