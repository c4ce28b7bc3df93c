"""Formulas may read the policy's own order and cycle, which in turn follow from the formulas."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import NoConvergence, broyden1

from ..problem import Choice, Outcome
from .cycle import IntegratedCycles
from .equations import ACCURATE
from .rates import NoPolicy, Setting
from .stock import StockPhase, stock_phase

#: What the formulas read is the policy's own to this share: a little over the integrator's error.
_TIED = 10 * ACCURATE
_MOST_ROUNDS = 30


class Priced(NamedTuple):
    choice: Choice  # its decisions include the sizes that formulas read
    outcome: Outcome
    setting: Setting

    @property
    def sizes(self) -> dict[str, float]:
        choice = self.choice
        return self.outcome.sizes(choice.own_stock + choice.rented_stock, choice.t_2)


def with_stocks(choice: Choice, stock: StockPhase, capacity: float) -> Choice:
    """With the stocks that its production builds up, if it has any."""
    if not choice.filling:
        return choice
    own, rented = stock.peaks
    filling = math.inf if own >= capacity else choice.filling[0], choice.filling[1]
    return choice._replace(own_stock=own, rented_stock=rented, filling=filling)


@np.errstate(all="ignore")
def tie(
    setting: Setting, price_at: Callable[[Setting], Priced], truths: Mapping[int, float] | None
) -> Priced:
    """The policy that has the sizes which it was priced at. Those of `setting` are the first guess.

    `truths` hold comparisons as they are given, whatever the sizes come to.
    """
    if not (names := setting.laws.policy_sizes):
        return price_at(setting)
    guess, found = np.array([setting.inputs[name] for name in names]), list[Priced]()

    def mismatch(logs: np.ndarray) -> np.ndarray:
        sizes = dict(zip(names, (guess * np.exp(logs)).tolist(), strict=True))
        if (trial := setting.with_inputs(sizes, truths)).fault():
            trial = setting.with_inputs(sizes, None)  # such as max(Q − 800, 0), held open below 800
        if cause := trial.fault():
            raise NoPolicy(cause)
        choice, *rest = price_at(trial)
        found.append(Priced(choice._replace(decisions=choice.decisions | sizes), *rest))
        if not all((actual := found[-1].sizes)[name] > 0 for name in names):
            raise NoPolicy("the order is empty")
        return np.array([math.log(actual[name] / sizes[name]) for name in names])

    try:
        broyden1(mismatch, 0 * guess, alpha=1, line_search=None, f_tol=_TIED, maxiter=_MOST_ROUNDS)
    except NoPolicy:
        raise
    except (NoConvergence, ValueError):
        raise NoPolicy(
            f"no {' and '.join(names)} was found that the formulas, when they read it, lead to"
        ) from None
    return found[-1]


class OpeningStock:
    """The cycles that start with one choice's lots."""

    def __init__(
        self, setting: Setting, choice: Choice, truths: Mapping[int, float] | None, adaptive: bool
    ) -> None:
        self._setting, self._choice, self._truths = setting, choice, truths
        self._adaptive = adaptive
        self._stocks: dict[tuple[float, ...], StockPhase] = {}
        self._cycles: tuple[Setting, IntegratedCycles] | None = None

    def _stocked(self, setting: Setting) -> Choice:
        return self._choice._replace(own_stock=min(self._choice.own_stock, setting.p.own_capacity))

    def cycles(self, setting: Setting) -> IntegratedCycles:
        """A price break, for one, changes nothing that the stock's equations read."""
        if self._cycles is None or self._cycles[0] is not setting:
            choice = self._stocked(setting)
            own = setting.p.own_capacity if choice.filling else choice.own_stock
            key = own, *(setting.values[k] for k in setting.laws.read_with_stock)
            if key not in self._stocks:
                self._stocks[key] = stock_phase(setting, *choice.lots, choice.own_first)
            cycles = IntegratedCycles(setting, choice, self._stocks[key], self._adaptive)
            self._cycles = setting, cycles
        return self._cycles[1]

    def with_shortage(self, t_2: float) -> Priced:
        def price_at(setting: Setting) -> Priced:
            cycles = self.cycles(setting)
            choice = with_stocks(self._stocked(setting), cycles.stock, setting.p.own_capacity)
            return Priced(choice._replace(t_2=t_2), cycles.with_shortage(t_2), setting)

        priced = tie(self._setting, price_at, self._truths)
        self._setting = priced.setting
        return priced


@np.errstate(all="ignore")
def price_tied(setting: Setting, choice: Choice) -> Priced:
    """Like `price`, where the sizes in `setting` are only a guess at the policy's."""
    if cause := setting.fault():
        raise NoPolicy(cause)
    return OpeningStock(setting, choice, None, adaptive=True).with_shortage(choice.t_2)
