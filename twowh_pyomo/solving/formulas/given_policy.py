"""The choice that a user's times or quantities stand for, in one setting and one order of sale."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from twowh_solvers import integration
from twowh_solvers.integration import NoPolicy, StockPhase
from twowh_solvers.problem import LENGTH, ORDER, TIE, Choice

from ...errors import ParameterError
from ...setting import Setting
from .settings import LIMIT_TOLERANCE

#: A lot that is found from a time or an order holds to this share, as the integrator does.
_LOT_TOLERANCE = 1e-12
#: A run whose order is asked for is looked for up to this many doublings of the classical one.
_MOST_DOUBLINGS = 30


class GivenDelivery:
    """One number stands for both lots: here the opening stock."""

    def __init__(self, setting: Setting, own_first: bool, decisions: dict[str, float]) -> None:
        self._setting, self._empty = setting, Choice(0.0, 0.0, 0.0, own_first, decisions)

    def choice(self, **given: float) -> Choice:
        return self._in_times(**given) if "t_2" in given else self._in_stock(**given)

    def _opening(self, lot: float) -> tuple[Choice, StockPhase]:
        own = min(lot, self._setting.p.own_capacity)
        choice = self._empty.with_lots(own, lot - own)
        return choice, integration.stock_phase(self._setting, *choice.lots, choice.own_first)

    def _lot_for_stock(self, stock: float) -> float:
        return stock

    def _lot_for_order(self, order: float) -> float:
        """If there is no shortage."""
        return order

    def _shortage_for(self, choice: Choice, phase: StockPhase, cycle_length: float) -> float:
        return cycle_length - phase.t_1

    def _sizes(self, choice: Choice, phase: StockPhase) -> dict[str, float]:
        outcome = integration.price(self._setting, choice, phase)
        return outcome.sizes(sum(phase.peaks), choice.t_2)

    def _in_times(self, **given: float) -> Choice:
        full, t_w = self._setting.p.own_capacity, given["t_w"]
        own_stock = given.get("own_stock", full)
        if own_stock > full or (t_w > 0 and own_stock < full):
            raise ParameterError(
                f"own_stock must be at most own_capacity, {full:g}, and be that unless t_w is 0"
            )

        def late(stock: float) -> float:
            phase = self._opening(stock)[1]
            return (phase.t_1 if self._empty.own_first else phase.t_switch) - t_w

        if t_w and late(full) > 0:
            raise ParameterError("with sell_first='own', t_w must be 0 or after own stock runs out")
        most = full + t_w * self._setting.scales[1]
        while t_w and late(most) < 0:
            most += most - full
        return self._opening(_root(late, full, most) if t_w else own_stock)[0]._replace(
            t_2=given["t_2"]
        )

    def _in_stock(
        self,
        opening_stock: float | None = None,
        cycle_length: float | None = None,
        order_quantity: float = 0.0,
        production_time: float | None = None,
    ) -> Choice:
        def with_shortage(lot: float) -> tuple[Choice, StockPhase]:
            choice, phase = self._opening(lot)
            if (
                cycle_length is None
                or abs(cycle_length - phase.t_1) <= LIMIT_TOLERANCE * cycle_length
            ):
                return choice, phase
            if phase.t_1 > cycle_length:
                units = order_quantity or sum(phase.peaks)
                raise ParameterError(
                    f"cycle_length must be at least {phase.t_1:.10g}, "
                    f"which is how long {units:g} units last"
                )
            return choice._replace(t_2=self._shortage_for(choice, phase, cycle_length)), phase

        def excess(lot: float) -> float:  # the backlog takes its share of the order
            return self._sizes(*with_shortage(lot))[ORDER] - order_quantity

        if production_time is not None:
            return with_shortage(production_time)[0]
        if opening_stock is not None:
            return with_shortage(self._lot_for_stock(opening_stock))[0]
        choice, _ = with_shortage(most := self._lot_for_order(order_quantity))
        if not choice.t_2:
            return choice
        if (least := excess(0.0)) > 0:
            raise ParameterError(
                f"order_quantity must be at least {order_quantity + least:.10g}, "
                "the backlog of a cycle that long"
            )
        return with_shortage(_root(excess, 0.0, most))[0]


class GivenProduction(GivenDelivery):
    """The one number is the production time."""

    def __init__(self, setting: Setting, own_first: bool, decisions: dict[str, float]) -> None:
        super().__init__(setting, own_first, decisions)
        self._empty, self._lots = (
            self._empty._replace(filling=(0.0, 0.0)),
            integration.lot_sizes(setting),
        )

    def _opening(self, lot: float) -> tuple[Choice, StockPhase]:
        # A time that was reported for a full own warehouse must not rent, and pay a fee.
        is_just_full = abs(lot - self._lots.full) <= TIE * lot
        lots = self._lots.divided(self._lots.full if is_just_full else lot)
        phase = integration.stock_phase(self._setting, *lots, self._empty.own_first)
        capacity = self._setting.p.own_capacity
        return integration.with_stocks(self._empty.with_lots(*lots), phase, capacity), phase

    def _lot_for_stock(self, stock: float) -> float:
        return sum(integration.fill(self._setting, (math.inf, math.inf), stock).times)

    def _lot_for_order(self, order: float) -> float:
        def excess(lot: float) -> float:
            return integration.fill(self._setting, self._lots.divided(lot)).made - order

        most = self._lots.usual
        for _ in range(_MOST_DOUBLINGS):
            if _or_too_large(excess, most) >= 0:
                return _root_among_policies(excess, most)
            most *= 2
        raise NoPolicy(f"production_rate never makes {order:g} units")

    def _shortage_for(self, choice: Choice, phase: StockPhase, cycle_length: float) -> float:
        def excess(t_2: float) -> float:
            length = self._sizes(choice._replace(t_2=t_2), phase)[LENGTH] if t_2 else phase.t_1
            return length - cycle_length

        most = cycle_length - phase.t_1
        return most if _or_too_large(excess, most) <= 0 else _root_among_policies(excess, most)

    def lasting(self, choice: Choice, cycle_length: float) -> Choice:
        """With the shortage that makes its cycle this long."""
        phase = integration.stock_phase(self._setting, *choice.lots, choice.own_first)
        return choice._replace(t_2=self._shortage_for(choice, phase, max(cycle_length, phase.t_1)))

    def _in_times(self, **given: float) -> Choice:
        return self._opening(given["production_time"])[0]._replace(t_2=given["t_2"])


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return brentq(function, low, high, xtol=_LOT_TOLERANCE * high)


def _or_too_large(function: Callable[[float], float], x: float) -> float:
    try:
        return function(x)
    except NoPolicy:
        return math.inf


def _root_among_policies(rising: Callable[[float], float], high: float) -> float:
    """From 0. If the policies end before the root, that cause is raised."""
    low = 0.0
    while _or_too_large(rising, high) == math.inf and high - low > _LOT_TOLERANCE * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _or_too_large(rising, middle) < 0 else (low, middle)
    return _root(rising, low, high)
