"""Several decisions moved at once, until each alone has little left to gain."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from ..problem import LENGTH, ORDER, Problem
from .branches import Branch, order_range
from .line import LinePoint
from .rates import NoPolicy, Setting
from .ties import OpeningStock, Priced

#: A comparison's gap is kept this far on its side, relative to its size.
_INSIDE = 1e-9
#: What no policy loses, in ordering costs. It only has to turn a search back.
_BARRED = 1e3
#: The stock and the shortage move in units of this share of the order and of the cycle, in which
#: profit bends about as much as in a step of a decision.
_POLICY_UNIT = 0.3
#: For the slopes: a step, in those units, over which the integrator's error does not show.
_SLOPE_STEP = 1e-4
#: In ordering costs, a gain that is not worth another iteration.
_LEAST_GAIN = 1e-11
#: In steps of the decisions, the first and the last radius of a quadratic model.
_FIRST_RADIUS, _LAST_RADIUS = 1.0, 1e-4

Decisions = dict[str, float]


class Together:
    """The variables are the decisions' moves from a start, in `steps`."""

    def __init__(
        self,
        problem: Problem,
        branch: Branch,
        start: Priced,
        steps: Mapping[str, float],
        setting_at: Callable[[Decisions], Setting],
    ) -> None:
        self._problem, self._branch, self._start, self._setting_at = (
            problem,
            branch,
            start,
            setting_at,
        )
        self._names, ranges = list(problem.p.searched), problem.p.searched.values()
        self._low, self._high = np.array(list(ranges)).T
        self._origin = np.array([start.choice.decisions[name] for name in self._names])
        self._unit = np.array([steps[name] for name in self._names])
        self._bounds = (np.array([self._low, self._high]) - self._origin).T / self._unit[:, None]
        units = {**steps, **start.sizes}
        self._gap_sizes = {k: start.setting.gap_size(k, units) for k, _ in branch.truths}

    def _decisions(self, moves: np.ndarray) -> Decisions:
        at_ends = [moves <= self._bounds[:, 0], moves >= self._bounds[:, 1]]
        levels = np.select(at_ends, [self._low, self._high], self._origin + moves * self._unit)
        levels = levels.clip(self._low, self._high).tolist()
        return self._start.choice.decisions | dict(zip(self._names, levels, strict=True))

    def _loss(self, profit: float) -> float:
        outcome = self._start.outcome
        return min((outcome.profit - profit) / -outcome.terms["ordering"], _BARRED)

    def _comparison_rooms(self, setting: Setting, conditions: Any) -> list[float]:
        return [
            (2 * truth - 1) * setting.gap(k) / self._gap_sizes[k] - _INSIDE
            for k, truth in self._branch.truths
            if k in conditions
        ]

    def _rooms(self, priced: Priced) -> list[float]:
        """For each limit and border of the branch, a share that is below 0 where it is broken."""
        (choice, outcome, setting), sizes, branch = priced, priced.sizes, self._branch
        goods, time, p = self._start.sizes[ORDER], self._start.sizes[LENGTH], setting.p
        least, most = order_range(p, branch.packs)
        limits = [
            (least, sizes[ORDER], goods),
            (sizes[ORDER], most, goods),
            (outcome.t_1, p.sell_within, time),
            (choice.t_2, p.wait_at_most, time),
            (choice.rented_stock, p.rent_at_most, goods),
            (choice.own_stock, p.own_capacity if self._is_partial else None, goods),
        ]
        for end, passes in (
            (outcome.t_1, branch.stock_passes),
            (outcome.t_1 + choice.t_2, branch.cycle_passes),
        ):
            for k, has_passed in passes:
                date = setting.dates[k]
                limits.append((date, end, time) if has_passed else (end, date, time))
        rooms = [(b - a) / unit for a, b, unit in limits if b not in (None, math.inf)]
        return rooms + self._comparison_rooms(setting, self._gap_sizes)

    @property
    def _is_partial(self) -> bool:
        return self._problem.partial_fill and not self._branch.rents

    def with_the_policy(self) -> Priced | None:
        """By SLSQP, with the stock and the shortage. None if that fails, or meets no policy.

        It is many times faster than to find the best policy at each trial.
        """
        start, branch, truths = self._start, self._branch, dict(self._branch.truths)
        lot_unit, stock = start.sizes[ORDER], start.choice.lots[branch.rents]
        if run := start.outcome.production:
            lot_unit, stock = run.t_stop + run.catch_up, min(stock, run.t_stop)
        units = _POLICY_UNIT * np.array([lot_unit or start.sizes[LENGTH], start.sizes[LENGTH]])
        first = np.array([stock, start.choice.t_2]) / units
        is_free = branch.rents or self._is_partial, self._problem.shortages
        trials: list[Priced | None] = []

        @functools.cache
        def priced_at(*point: float) -> Priced | None:
            (stock, t_2), decisions = (
                (point[:2] * units).tolist(),
                self._decisions(np.array(point[2:])),
            )
            own, rented = stock if self._is_partial else math.inf, stock * branch.rents
            choice = start.choice.with_lots(own, rented)._replace(decisions=decisions)
            try:
                if cause := (setting := self._setting_at(decisions)).fault():
                    raise NoPolicy(cause)
                trials.append(OpeningStock(setting, choice, truths, False).with_shortage(t_2))
            except NoPolicy:
                trials.append(None)
            return trials[-1]

        def loss(point: np.ndarray) -> float:
            return self._loss(priced.outcome.profit) if (priced := priced_at(*point)) else _BARRED

        bounds = [(0, None) if free else (x, x) for x, free in zip(first, is_free, strict=True)]
        run = minimize(
            loss,
            [*first, *0 * self._origin],
            method="SLSQP",
            jac="3-point",
            bounds=[*bounds, *self._bounds],
            constraints={"type": "ineq", "fun": lambda x: self._rooms(priced_at(*x) or start)},
            options={"ftol": _LEAST_GAIN, "finite_diff_rel_step": _SLOPE_STEP},
        )
        is_clear = all(trials[-4 * len(run.x) :])  # its last two sets of slopes
        return priced_at(*run.x) if run.success and is_clear else None

    def over_best_policies(self, best_at: Callable[[Decisions], LinePoint]) -> None:
        """By COBYQA. Line searches find each trial's policy, also on the edge of a rate's range."""
        laws = self._start.setting.laws
        conditions = self._gap_sizes.keys() - set(laws.conditions(laws.policy_sizes))

        def rooms(moves: np.ndarray) -> list[float]:
            return self._comparison_rooms(self._setting_at(self._decisions(moves)), conditions)

        minimize(
            lambda moves: self._loss(best_at(self._decisions(moves)).merit),
            0 * self._origin,
            method="COBYQA",
            bounds=self._bounds,
            constraints=[NonlinearConstraint(rooms, 0.0, np.inf)] if conditions else [],
            options={
                "initial_tr_radius": _FIRST_RADIUS,
                "final_tr_radius": _LAST_RADIUS,
                "maxfev": 100 * len(self._names),
            },
        )
