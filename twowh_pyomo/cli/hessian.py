"""The command that prints the second derivatives at the optimum."""

import textwrap
from argparse import Namespace

from ..display import figure
from ..solving.hessian import Hessian, hessian
from ..solving.solve import solve, solver_for
from ..units import per
from .inputs import load_item, switches
from .report import indented
from .single import status_of
from .terminal import print_json

#: Differences leave about this many.
_DIGITS = 5
_WIDTH = 88


def run_hessian(arguments: Namespace) -> int:
    p = load_item(arguments)
    s = solve(p, solver_for(p, arguments.solver), **switches(arguments))
    found = hessian(s, arguments.over, measure=arguments.measure)
    if arguments.json:
        print_json(found.as_dict() | ({"time_unit": p.time_unit} if p.time_unit else {}))
    else:
        print(_described(found, p.time_unit))
    return status_of(s)


def _described(found: Hessian, unit: str | None) -> str:
    rows = [["", "value", "gradient", *found.point]]
    for (name, level), slope, row in zip(
        found.point.items(), found.gradient, found.matrix, strict=True
    ):
        rows.append([name, figure(level), figure(slope, 3), *(figure(x, _DIGITS) for x in row)])
    lists = {"Eigenvalues": found.eigenvalues, "Leading principal minors": found.minors}
    lines = [f"{k}: {'; '.join(figure(x, _DIGITS) for x in row)}" for k, row in lists.items()]
    if found.held:
        lines.append(f"Held: {'; '.join(f'{k} = {figure(x)}' for k, x in found.held.items())}")
    title = f"Hessian of {found.measure} {per(unit)}, which is {figure(found.value)} at the optimum"
    table = indented(rows, "l" + "r" * (len(found.point) + 2))
    parts = (
        f"{title}{f' (times in {unit}s)' * bool(unit)}:\n{table}",
        "\n".join(lines),
        textwrap.fill(found.message, _WIDTH),
    )
    return "\n\n".join(parts)
