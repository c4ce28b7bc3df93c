"""The upper bounds that a block gives its own Vars, told apart from those that the user sets.

Ours only keep solvers from straying, so they may be refitted or widened. The user's are part of
the problem, and stay.
"""

from typing import Any

import pyomo.environ as pyo

from ...models.components import run_times

#: The Vars that get a bound from us.
_BOUNDED = "t_w", "t_switch", "t_1", "t_2", "own_stock", "excess_interest", "packs", "loss"
_TIMES = *_BOUNDED[:4], "catch_up"
#: A Var within this share of its bound is at it: the accuracy expected of a host's solver.
_AT_BOUND = 1e-4


def _recorded(block: Any) -> dict[str, float] | None:
    """Our bounds by name, `horizon` among them. A block pickled by an older release has none."""
    return vars(block).get("_own_bounds")


def bounded_variables(block: Any) -> list[Any]:
    parts = map(block.component, _BOUNDED)
    return [x for x in parts if x is not None and x.ctype is pyo.Var] + run_times(block)


def is_own_bound(block: Any, variable: Any) -> bool:
    """Whether the Var's upper bound is known to be the one that we gave it."""
    recorded = _recorded(block)
    if variable.upper is block.horizon:
        return recorded is None or recorded.get("horizon") == block.horizon.value
    return variable.has_ub() and (recorded or {}).get(variable.local_name) == variable.ub


def set_horizon(block: Any, horizon: float) -> None:
    if _recorded(block) is None:
        block._own_bounds = {x.local_name: x.ub for x in bounded_variables(block)}
    block.horizon = block._own_bounds["horizon"] = horizon


def set_own_bound(block: Any, variable: Any, upper: Any) -> None:
    """Give the Var this number or `horizon` as its bound, unless the user has given it one."""
    if not variable.has_ub() or is_own_bound(block, variable):
        variable.setub(upper)
        block._own_bounds[variable.local_name] = variable.ub
        if variable.local_name == "loss":
            variable.setlb(-upper)


def _is_at(variable: Any, bound: float) -> bool:
    return not variable.fixed and abs(abs(variable.value) - bound) <= _AT_BOUND * bound


def binding_bounds(block: Any) -> list[Any]:
    """The Vars that `horizon` or another bound of ours holds back."""
    is_unknown = _recorded(block) is None

    def binds(x: Any) -> bool:
        # `horizon` is also the big M of `rents` and of `open`, whatever the Var's own bound.
        if x.local_name in _TIMES and _is_at(x, block.horizon.value):
            return True
        return x.has_ub() and (is_unknown or is_own_bound(block, x)) and _is_at(x, x.ub)

    return list(filter(binds, bounded_variables(block)))


def widen_bounds(block: Any, headroom: float) -> bool:
    """Raise our bounds to this multiple of the current values. Returns whether any was raised."""
    recorded, was_raised = _recorded(block), False
    variables = bounded_variables(block)
    longest = max(x.value for x in variables if x.local_name in _TIMES)
    is_ours = recorded is None or recorded.get("horizon") == block.horizon.value
    if is_ours and headroom * longest > block.horizon.value:
        block.horizon, was_raised = headroom * longest, True
        if recorded is not None:
            recorded["horizon"] = block.horizon.value
    for x in variables:
        wanted = headroom * abs(x.value)
        if x.upper is not block.horizon and is_own_bound(block, x) and wanted > x.ub:
            set_own_bound(block, x, wanted)
            was_raised = True
    return was_raised
