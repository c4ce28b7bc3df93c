"""The policies that differ from an optimum only in some named decisions and times.

Besides its decisions a policy has two degrees of freedom, its stock and its shortage. So two of
its times fix it, and of those two, any that is not named stays as it is at the optimum.
"""

import difflib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from twowh_solvers.problem import Num

from ..errors import ParameterError
from ..names import long_name, refuse
from ..policy import Policy
from ..results import Solution
from .engines import engine_for
from .profit_grid import GridPlans, ProfitGrid, grid_plan_of

_SYMBOLS = {"T": "cycle_length", "Q": "order_quantity", "tw": "t_w", "t1": "t_1", "t2": "t_2"}
#: A solver's answer is on a bound if it is this near, as a share of its size.
ON_BOUND = 1e-7
#: A grid's times hold to this share of the cycle. Its stock is itself iterated to 1e-6.
_GRID_TOLERANCE = 1e-5
#: The step for a slope, as a share of the cycle: far above a grid's rounding.
_SLOPE_STEP = 1e-3
#: Two quantities are tied if the determinant of their scaled slopes is only rounding.
_TIED = 1e-7
#: Newton's method needs about five steps wherever there is a policy to find.
_MOST_STEPS = 15

#: Gives an object with t_1, cycle_length and order_quantity, which are NaN for no policy.
Pricing = Callable[[GridPlans], Any]


def free_decisions(s: Solution) -> list[str]:
    return list(getattr(s.parameters, "searched", ()))


def times_of(s: Solution) -> tuple[str, ...]:
    """The first is that which sets the stock."""
    first = "production_time" if s.parameters.produces else "t_w"
    return first, "t_1", "t_2", "cycle_length", "order_quantity"


def may_run_short(s: Solution) -> bool:
    return s.shortages and s.parameters.fields_of(s.policy).wait_at_most != 0


class Slice:
    """`names` are what varies, and `held` the times that stay, as do the other decisions."""

    def __init__(self, s: Solution, over: Any) -> None:
        self._s, self._best = s, grid_plan_of(s)
        self.names = _checked_names(s, over)
        is_full, self._own_first = self._best.filled >= 1 - ON_BOUND, s.sell_first == "own"
        self._lot_time, produces = times_of(s)[0], s.parameters.produces
        times = [name for name in self.names if name in times_of(s)]
        refuse(_ties(s, times, is_full))
        stock = [] if {self._lot_time, "t_1"} & {*times} else [self._lot_time if is_full else "t_1"]
        shortage = [] if "t_2" in times else ["t_2"]
        # A stock that just fills the own warehouse is on a bound, and is the first to stay.
        is_just_full = is_full and not s.rented_stock and may_run_short(s)
        self.held = (stock + shortage if is_just_full else shortage + stock)[: 2 - len(times)]
        self._times = times + self.held

        # One number stands for the stock: up to `_full` it fills the own warehouse, and then rents.
        p = s.parameters.fields_of(s.policy)
        self._full = 0.0 if produces else p.own_capacity / p.demand
        #: With production it stands for the run, which is shorter than its stock lasts by this.
        self._busy = s.production_time / s.t_1 if produces and s.t_1 else 1.0
        self._least = 0.0 if (s.partial_fill or not is_full) and "t_w" not in times else self._full
        # Where own stock is sold first, t_w is t_1 for any policy that rents.
        is_t_1 = self._own_first and s.rented_stock and not produces
        self._renting_is_given = self._lot_time in self._times and not is_t_1
        self._unknowns = [0] * (not self._renting_is_given) + [1] * ("t_2" not in self._times)
        given = "t_2", *[self._lot_time] * self._renting_is_given
        self._sought = [name for name in self._times if name not in given]
        if self._unknowns and times:
            self._refuse_if_tied()

    def place(self, policy: Policy | Solution) -> dict[str, float]:
        """Its value of each name."""
        decisions = getattr(policy, "decisions", {})
        return {
            x: getattr(policy, x) if x in times_of(self._s) else decisions[x] for x in self.names
        }

    def grid(self, values: Mapping[str, Num]) -> ProfitGrid:
        """For flat arrays of one length. A name without one stays at the optimum."""
        plans, is_found = self.plans(values, self._priced, _GRID_TOLERANCE)
        found = self._priced(plans)
        profit, t_switch, t_1 = (
            np.where(is_found, x, np.nan) for x in (found.profit, found.t_switch, found.t_1)
        )
        return found._replace(profit=profit, t_switch=t_switch, t_1=t_1)

    @np.errstate(all="ignore")
    def plans(
        self, values: Mapping[str, Num], price: Pricing, tolerance: float
    ) -> tuple[GridPlans, np.ndarray]:
        """The policies with these values, by Newton's method, and whether each exists."""
        wanted, sizes = self._start(values)
        least = np.array([[self._least], [0.0]])
        is_found = (sizes >= least - tolerance * self._s.cycle_length).all(axis=0)
        sizes, rows = np.maximum(sizes, least), np.flatnonzero(is_found)
        if self._unknowns:
            is_found[:] = False
        for _ in range(_MOST_STEPS if self._unknowns else 0):
            if not rows.size:
                break
            misses = self._misses(price, sizes, wanted, rows)
            worst = abs(misses).max(axis=1)
            is_found[rows] = worst <= tolerance
            rows, misses = rows[worst > tolerance], misses[worst > tolerance]
            if rows.size:
                slopes = np.nan_to_num(self._slopes(price, sizes, wanted, rows, misses))
                steps = (np.linalg.pinv(slopes) @ misses[..., None])[..., 0].T
                before, at = sizes[:, rows], np.ix_(self._unknowns, rows)
                sizes[at] = np.maximum(
                    sizes[at] - self._s.cycle_length * steps, least[self._unknowns]
                )
                moved = abs(sizes[:, rows] - before).max(axis=0)
                rows = rows[moved > 0]  # the others are held at a bound
        return self._plans(sizes, wanted, slice(None)), is_found

    def _start(self, values: Mapping[str, Num]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Every value that fixes the policies, and their stock and t_2, or else the optimum's."""
        s, best = self._s, self._best
        given = s.decisions | {name: getattr(s, name) for name in self._times} | dict(values)
        wanted = dict(
            zip(given, np.broadcast_arrays(*map(np.atleast_1d, given.values())), strict=True)
        )
        stock = best.filled * self._full + best.renting / self._busy + 0.0 * wanted[self._times[0]]
        if self._renting_is_given:
            stock = self._full + wanted[self._lot_time] / self._busy
        return wanted, np.array([stock, wanted.get("t_2", best.t_2 + 0.0 * stock)])

    def _plans(self, sizes: np.ndarray, wanted: Mapping[str, np.ndarray], rows: Any) -> GridPlans:
        stock, t_2 = sizes[:, rows]
        filled = np.minimum(stock / self._full, 1.0) if self._full else np.ones_like(stock)
        decisions = {name: wanted[name][rows] for name in self._s.decisions}
        return GridPlans(filled, self._busy * np.maximum(stock - self._full, 0.0), t_2, decisions)

    def _priced(self, plans: GridPlans) -> ProfitGrid:
        return engine_for(self._s.parameters).profit_grid(self._s, plans)

    def _misses(self, price: Pricing, sizes: np.ndarray, wanted: Any, rows: Any) -> np.ndarray:
        """A column for each quantity that is sought, as a share of the optimum's cycle or order."""
        found = price(self._plans(sizes, wanted, rows))
        misses = [
            (getattr(found, "t_1" if name == "t_w" else name) - wanted[name][rows])
            / self.size(name)
            for name in self._sought
        ]
        return np.stack(misses, axis=1)

    def _slopes(
        self, price: Pricing, sizes: np.ndarray, wanted: Any, rows: Any, misses: np.ndarray
    ) -> np.ndarray:
        steps = np.eye(2)[self._unknowns, :, None] * _SLOPE_STEP * self._s.cycle_length
        moved = [self._misses(price, sizes + step, wanted, rows) - misses for step in steps]
        return np.stack(moved, axis=2) / _SLOPE_STEP

    def size(self, time: str) -> float:
        """What a change in a time or the order is small or large beside."""
        s = self._s
        if time == "production_time":
            return self._busy * s.cycle_length
        return (s.order_quantity or 1.0) if time == "order_quantity" else s.cycle_length

    def _refuse_if_tied(self) -> None:
        if "order_quantity" not in self._sought:  # times alone are tied only as `_ties` says
            return
        (wanted, sizes), rows = self._start({}), [0]
        misses = self._misses(self._priced, sizes, wanted, rows)
        if abs(np.linalg.det(self._slopes(self._priced, sizes, wanted, rows, misses)[0])) < _TIED:
            raise ParameterError(
                f"over: {' and '.join(self._times)} are tied: in this item, one fixes the other"
            )


def _checked_names(s: Solution, over: Any) -> tuple[str, ...]:
    spellings = [over] if isinstance(over, str) else over
    if not (
        isinstance(spellings, list | tuple)
        and spellings
        and all(isinstance(x, str) for x in spellings)
    ):
        raise ParameterError(f"over must be names of decisions or times, not {over!r:.60}")
    free, times, names, problems = free_decisions(s), times_of(s), list[str](), []
    for spelling in spellings:
        is_exact = spelling in (*s.decisions, *times)
        name = spelling if is_exact else _SYMBOLS.get(spelling) or long_name(spelling) or spelling
        if name in names:
            problems.append(f"{name} is named twice")
        elif name in s.decisions and name not in free:
            problems.append(f"the decision {name} is fixed, or no formula uses it")
        elif name not in (*free, *times):
            near = difflib.get_close_matches(name, [*free, *times], n=1)
            advice = (
                f"did you mean {near[0]!r}?" if near else f"they are {', '.join([*free, *times])}"
            )
            problems.append(f"{spelling!r} is no decision or time; {advice}")
        names.append(name)
    refuse([f"over: {problem}" for problem in problems])
    return tuple(names)


def _ties(s: Solution, times: list[str], is_full: bool) -> list[str]:
    """Why these cannot each be changed alone, if that is so."""
    named, first = " and ".join(times), times_of(s)[0]
    causes = {
        f"{first} and t_1 are tied: the opening stock fixes both": {first, "t_1"} <= {*times},
        f"{named} are tied: any two of them fix the others": len(times) > 2,
        "t_2 is always 0, as there can be no shortage": "t_2" in times and not may_run_short(s),
        f"{named} are tied: with no shortage, the opening stock fixes both": (
            len(times) == 2 and not may_run_short(s)
        ),
        "t_w stays 0 near this optimum, which rents nothing; name t_1": (
            "t_w" in times and not s.rented_stock and (s.sell_first == "own" or not is_full)
        ),
    }
    return [f"over: {cause}" for cause, applies in causes.items() if applies][:1]
