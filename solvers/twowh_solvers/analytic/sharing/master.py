"""The master problem: a linear program that mixes each item's columns, and prices the resources."""

from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import take
from ..tolerances import SAME_SIZE
from .columns import PolicyColumns

#: Going over a limit is allowed, so that there are always prices, but costs this many cost units.
_PENALTY = 1e9
#: A column that is dearer or larger than this many units would upset the solver's scaling.
_LARGEST = 1e12
#: HiGHS reads a coefficient up to this as 0. A mix that goes over by less is taken to fit.
_UNSEEN = 1e-9
#: How many of an item's best columns at the current prices are on a shortlist.
_BEST_COLUMNS = 8
#: The tightest tolerances that HiGHS takes.
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
#: At those the simplex can give up, and the interior method can go on for ever. Where the least
#: uses are just the limits, both can fail on what presolving leaves.
_ATTEMPTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("highs", {}),
    ("highs-ipm", {"maxiter": 10_000}),
    ("highs-ds", {"presolve": False}),
)


class Scales(NamedTuple):
    """What is 1 in the linear program. Each should be what a typical item has."""

    cost: float
    uses: np.ndarray  # infinite for a resource with no limit


class Mix(NamedTuple):
    chosen: np.ndarray  # the positions of the columns that have a weight
    columns: PolicyColumns
    weights: np.ndarray
    prices: np.ndarray
    cost: float
    fits: bool


def best_mix(columns: PolicyColumns, room: np.ndarray, scales: Scales) -> Mix:
    """The cheapest weights that add up to 1 for each item, and use at most `room`."""
    from scipy import sparse

    items, count = columns.item.max() + 1, len(columns.item)
    cheapest = np.full(items, np.inf)
    np.minimum.at(cheapest, columns.item, columns.cost)
    costs = np.minimum((columns.cost - cheapest[columns.item]) / scales.cost, _LARGEST)
    uses = np.minimum(np.array([columns.space, columns.money]) / scales.uses[:, None], _LARGEST)
    # A column that is larger than all the room there is gets a column of a middle size.
    shrink = np.maximum(uses.max(axis=0) / items, 1.0) ** -0.5
    uses, room = uses * shrink, room / scales.uses
    program = {
        "c": np.append(costs * shrink, [_PENALTY] * 2),
        "A_ub": np.hstack([uses, -np.eye(2)]),
        "A_eq": sparse.csr_array((shrink, (columns.item, np.arange(count))), (items, count + 2)),
        "b_eq": np.ones(items),
    }
    result = _solved(program, room)
    unseen = np.where(abs(uses) <= _UNSEEN, uses, 0.0) @ result.x[:count]
    if (unseen > result.ineqlin.residual + 0.1 * SAME_SIZE * room).any():
        result = _solved(program, room - unseen)
    weights, fits = result.x[:count] * shrink, result.x[count:].sum() <= _UNSEEN
    duals = -result.ineqlin.marginals
    if fits and duals.max() > _PENALTY / 2:
        # The least uses are just the limits, so any high price clears. Take the lowest.
        duals = -_solved(program, room + 10 * _UNSEEN).ineqlin.marginals
    chosen = np.flatnonzero(weights > SAME_SIZE)
    return Mix(
        chosen,
        take(columns, chosen),
        weights[chosen],
        np.maximum(duals, 0.0) * scales.cost / scales.uses + 0.0,
        result.fun * scales.cost + cheapest.sum(),
        fits,
    )


def _solved(program: dict[str, Any], room: np.ndarray) -> Any:
    from scipy.optimize import linprog

    for method, options in _ATTEMPTS:
        result = linprog(**program, b_ub=room, method=method, options=_TIGHT | options)
        if result.success:
            return result
    raise ArithmeticError(result.message)


def shortlist(columns: PolicyColumns, prices: np.ndarray) -> PolicyColumns:
    """Each item's best columns at these prices, and at others so that the duals stay near."""
    keys = [columns.priced(prices * factors) for factors in ((0, 0), (3, 1), (1, 3))]
    keys += [columns.space + _UNSEEN * columns.money, columns.money + _UNSEEN * columns.space]
    chosen = [_lowest(columns.item, key) for key in keys]
    remaining = columns.priced(prices)
    for _ in range(_BEST_COLUMNS):
        chosen.append(_lowest(columns.item, remaining))
        remaining[chosen[-1]] = np.inf
    return take(columns, np.unique(np.concatenate(chosen)))


def _lowest(items: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The position of each item's lowest key."""
    least, positions = np.full(items.max() + 1, np.inf), np.zeros(items.max() + 1, dtype=np.intp)
    np.minimum.at(least, items, keys)
    found = np.flatnonzero(keys == least[items])
    positions[items[found]] = found
    return positions
