"""The second derivatives of profit, or of cost, at an optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import TwowhError
from ..formula_item import Item
from ..results import Solution, Status, checked_measure, comparable_profit, measure_for
from .differences import STEP, Differences
from .nearby import PACKS, Nearby
from .slices import ON_BOUND, Slice, free_decisions, may_run_short, times_of
from .solve import solution_of

#: `evaluate` is right to this share of the largest term of profit.
_NOISE = 1e-11
#: A decision's scale is widened until profit changes over it by this share of its largest term,
#: or else the steps of a decision that is near 0 would show only rounding.
_FELT = 0.01
#: A decision's range holds this many of the longest steps at least, so that five points fit.
_STEPS_IN_RANGE = 16


@dataclass(frozen=True, eq=False)
class Hessian:
    """Profit or cost to the second order at an optimum; docs/papers.md describes each field."""

    measure: str
    value: float
    point: dict[str, float]
    held: dict[str, float]
    gradient: np.ndarray
    matrix: np.ndarray
    eigenvalues: np.ndarray
    minors: np.ndarray
    is_negative_definite: bool
    is_positive_definite: bool
    borders: tuple[str, ...]
    message: str

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, keyed by the attributes' names."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in values.items()}


def hessian(
    item: Item | Solution, over: Sequence[str] | None = None, *, measure: str | None = None
) -> Hessian:
    """Find the second derivatives of profit at the optimum, and whether it is concave there.

    On a bound, a limit, a kink or a jump they are one-sided, and `borders` says so.

    Args:
        item: An item, which is then solved, or a `Solution`.
        over: Decisions, and up to two of t_w, t_1, t_2, cycle_length and order_quantity. With
            production, production_time stands for t_w. By default, all that are free.
        measure: "profit" or "cost". By default profit, or cost if there is no revenue.

    Returns:
        A `Hessian`: the matrix, its eigenvalues and leading principal minors, and the gradient.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> hessian(p, ["t_1", "cycle_length"]).is_negative_definite
        True
    """
    checked_measure(measure)
    s = solution_of(item)
    if s.policy is None or comparable_profit(s) is None:
        raise TwowhError(f"There is no optimal policy to take derivatives at. {s.message}")
    measure, left_out = measure_for(measure, s), []
    along = Slice(s, _free_names(s) if over is None else over)
    while True:
        near = Nearby(s, along)
        scales = np.array([_scale(s, along, near, name) for name in along.names])
        found = _differences(s, along, near, scales, measure)
        if not (blocked := [along.names[k] for k in found.blocked()]):
            break
        # A time that is held in the wrong way can block a decision too, so times go first.
        left_out.append(min(blocked, key=lambda name: name not in times_of(s)))
        if over is not None or len(along.names) == 1:
            raise TwowhError(
                f"There is no derivative by {left_out[-1]}: a bound, a limit or a jump is on "
                "each side of the optimum."
            )
        along = Slice(s, [name for name in along.names if name != left_out[-1]])

    gradient, matrix, sign = found.shape()
    matrix = matrix / np.outer(scales, scales)
    borders = _borders(s, near, dict(zip(along.names, scales, strict=True)))
    if not borders and (left_out or found.is_on_border()):
        borders = ("a kink, a jump or a rate's bound in a formula",)
    held = {name: getattr(s, name) for name in along.held}
    return Hessian(
        measure=measure,
        value=getattr(s, measure),
        point=along.place(s),
        held=held | {name: x for name, x in s.decisions.items() if name not in along.names},
        gradient=gradient / scales,
        matrix=matrix,
        eigenvalues=np.linalg.eigvalsh(matrix),
        minors=np.array([np.linalg.det(matrix[:k, :k]) for k in range(1, len(matrix) + 1)]),
        is_negative_definite=sign < 0,
        is_positive_definite=sign > 0,
        borders=borders,
        message=_verdict(s, measure, sign, borders, left_out),
    )


def _free_names(s: Solution) -> list[str]:
    """The paper's t_w and t_2, but t_1 where t_w would stay 0 as the stock changes."""
    stays_0 = not s.rented_stock and (s.partial_fill or s.sell_first == "own")
    first = "t_1" if stays_0 and not s.parameters.produces else times_of(s)[0]
    return [*free_decisions(s), first, *["t_2"] * may_run_short(s)]


def _largest_term(s: Solution) -> float:
    return max(map(abs, s.breakdown.values()))


def _scale(s: Solution, along: Slice, near: Nearby, name: str) -> float:
    """The size of a value, of which its steps are small shares."""
    if name in times_of(s):
        return along.size(name)
    (low, high), level = s.parameters.decisions[name], s.decisions[name]
    scale = max(abs(level), ON_BOUND * (high - low))
    while 4 * scale < high - low:
        ends = (near.at({name: x}) for x in (level - scale, level + scale) if low <= x <= high)
        changes = [abs(policy.profit - (s.profit or 0.0)) for policy in ends if policy]
        if not changes or max(changes) >= _FELT * _largest_term(s):
            break
        scale *= 4
    return min(scale, (high - low) / (_STEPS_IN_RANGE * STEP))


def _differences(
    s: Solution, along: Slice, near: Nearby, scales: np.ndarray, measure: str
) -> Differences:
    origin = np.array(list(along.place(s).values()))

    def probe(offsets: np.ndarray) -> tuple[float, dict[str, int]] | None:
        policy = near.at(dict(zip(along.names, origin + scales * offsets, strict=True)))
        return None if policy is None else (getattr(policy, measure), near.sides(policy))

    return Differences(probe, len(origin), _NOISE * _largest_term(s))


def _borders(s: Solution, near: Nearby, scales: dict[str, float]) -> tuple[str, ...]:
    """Those that have a name."""
    found = [name for name, side in near.sides(s).items() if side == 0]
    found += [f"the limit {name}" for name in s.binding_limits]
    for name in free_decisions(s):
        level = s.decisions[name]
        for end, bound in zip(("low", "high"), s.parameters.decisions[name], strict=True):
            if abs(level - bound) <= ON_BOUND * scales.get(name, abs(level)):
                found.append(f"the {end} end of {name}")
    return tuple(found)


def _verdict(
    s: Solution, measure: str, sign: int, borders: Sequence[str], left_out: Sequence[str]
) -> str:
    wanted, kind, shape = (
        (-1, "negative", "concave") if measure == "profit" else (1, "positive", "convex")
    )
    if sign == wanted:
        said = [f"The Hessian is {kind} definite, so {measure} is strictly {shape} here."]
    else:
        said = [f"The Hessian is not {kind} definite, or too near to singular to tell."]
    if borders:
        said.append(
            f"The optimum is on a border ({'; '.join(borders)}), so the Hessian alone does not "
            "show it to be an optimum."
        )
        said.append(
            "Packs are left aside."
            if PACKS in s.binding_limits
            else "The derivatives are one-sided there."
        )
    if left_out:
        said.append(f"There is no room to change {' or '.join(left_out)}, which is left out.")
    if measure == "cost" and s.revenue:
        said.append("The optimum is that of profit, and need not be that of cost.")
    if s.status != Status.OPTIMAL:
        said.append(s.message)
    return " ".join(said)
