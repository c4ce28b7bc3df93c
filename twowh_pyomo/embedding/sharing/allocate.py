"""Share one own warehouse and one budget among many products."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import ParameterError
from ...formula_item import refuse_formulas
from ...names import refuse
from ...parameters import Parameters, bad_values, check_switches
from ...results import Status
from ...tables.alternatives import changed_items
from .allocation import Allocation
from .request import SharingRequest
from .space_alone import share_space
from .with_choices import Deadlines, share_with_choices


def allocate(
    items: Mapping[Any, Parameters],
    capacity: float | None,
    shortages: bool = True,
    *,
    budget: float | None = None,
    space: Mapping[Any, float] | None = None,
    alternatives: Mapping[Any, Mapping[Any, Mapping[str, Any]]] | None = None,
    time_limit: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Allocation:
    """Find the most profitable policies that fit a shared warehouse and budget together.

    Args:
        items: A `Parameters` for each name.
        capacity: The own space that they share, in place of each `own_capacity`. None leaves each
            item its own, which it may fill partly.
        shortages: False forces t_2 = 0.
        budget: The most that the sum of C·Q may be.
        space: For each name, the space that one unit takes. By default 1.
        alternatives: For each name, labelled changes to its item, of which it takes exactly one.
        time_limit: Seconds, after which the best so far is returned.
        progress: Is called with the relative gap as it shrinks.

    Returns:
        An `Allocation`, with each item's share and solution, the prices, and a bound.

    Example:
        >>> p = Parameters.from_symbols(D=1000, W=0, A=250, C=10, S=15, C11=0.6, C12=1, C2=3)
        >>> shares = allocate({"tea": p, "rice": p.replace(demand=4000)}, capacity=600).capacities
        >>> round(shares["tea"]), round(shares["rice"])
        (200, 400)
    """
    started = time.perf_counter()
    check_switches(shortages, False)
    choices = _checked_choices(
        items, space, alternatives, capacity=capacity, budget=budget, time_limit=time_limit
    )
    if not items:
        return Allocation(Status.OPTIMAL, "There are no items.", 0.0, 0.0, 0.0, {}, {})
    request = SharingRequest.of(choices, space or {}, bool(shortages), capacity, budget)
    is_simple = budget is None and not space and not alternatives and time_limit is None
    if capacity is not None and is_simple and all(p.is_plain for p in items.values()):
        return share_space(request)
    deadlines = Deadlines.after(started, math.inf if time_limit is None else float(time_limit))
    return share_with_choices(request, alternatives or {}, deadlines, progress)


def _checked_choices(
    items: Any, space: Any, alternatives: Any, **limits: Any
) -> dict[Any, dict[Any, Parameters]]:
    if not isinstance(items, Mapping):
        raise ParameterError(f"items must map names to Parameters, not {type(items).__name__}")
    for name, p in items.items():
        refuse_formulas(p, f"item {name!r}: allocate")
    problems = [
        f"items[{name!r}] must be Parameters, not {type(p).__name__}"
        for name, p in items.items()
        if not isinstance(p, Parameters)
    ]
    problems += bad_values({name: limit for name, limit in limits.items() if limit is not None})
    for label, given in (("space", space), ("alternatives", alternatives)):
        if not isinstance(given, Mapping | None):
            raise ParameterError(f"{label} must map names of items to values, not {given!r:.60}")
        problems += [
            f"{label}[{name!r}] is not among the items" for name in given or () if name not in items
        ]
    problems += bad_values({f"space[{name!r}]": size for name, size in (space or {}).items()})
    refuse(problems)
    choices = {name: {None: p} for name, p in items.items()}
    for name, changes in (alternatives or {}).items():
        try:
            choices[name] = changed_items(items[name], changes)
        except ParameterError as error:
            problems += [f"item {name!r}: {line}" for line in str(error).split("\n")]
    refuse(problems)
    return choices
