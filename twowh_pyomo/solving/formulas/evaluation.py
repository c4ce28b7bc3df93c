"""Price a given policy of an item with formulas, by the adaptive integrator."""

from collections.abc import Callable, Mapping
from typing import Any

from twowh_solvers.problem import LENGTH, ORDER, Choice

from ...errors import ParameterError
from ...formula_item import FormulaItem
from ...names import refuse
from ...parameters import as_number
from ...policy import FormulaPolicy
from ...setting import Setting
from .policies import as_policy
from .sequences import Candidate
from .settings import LIMIT_TOLERANCE

#: A stock that is found from a time or an order holds to this share, as the integrator does.
_STOCK_TOLERANCE = 1e-12


def checked_decisions(item: FormulaItem, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise ParameterError(f"decisions must map names to numbers, not {given!r:.60}")
    given, ranges = given or {}, item.decisions
    problems = [
        f"{name!r} is none of the decisions {list(ranges)}" for name in given if name not in ranges
    ]
    problems += [
        f"the decision {name} needs a value" for name in item.searched if name not in given
    ]
    for name, (low, high) in ranges.items():
        level = as_number(given.get(name, low))
        if level is None or not low <= level <= high:
            problems.append(
                f"the decision {name} must be from {low:g} to {high:g}, not {given[name]!r:.60}"
            )
    refuse(problems)
    return {name: float(level) for name, level in given.items()}


def price_given(
    item: FormulaItem, decisions: dict[str, float], own_first: bool, given: dict[str, float]
) -> FormulaPolicy:
    return as_policy(item, *priced_given(item, decisions, own_first, given))


def priced_given(
    item: FormulaItem, decisions: dict[str, float], own_first: bool, given: dict[str, float]
) -> Candidate:
    from twowh_solvers import integration  # SciPy's solvers are slow to import

    def price_at(setting: Setting) -> integration.Priced:
        choice = _Pricer(setting, Choice(0.0, 0.0, 0.0, own_first, decisions)).choice(**given)
        return integration.Priced(choice, integration.price(setting, choice), setting)

    setting = item.at(decisions | _guessed_sizes(item.at(decisions), given))
    if cause := setting.fault():
        raise ParameterError(cause)
    try:
        return Candidate(*integration.tie(setting, price_at, None)[:2])
    except integration.NoPolicy as error:
        raise ParameterError(f"this is no policy: {error}") from None


def _guessed_sizes(setting: Setting, given: dict[str, float]) -> dict[str, float]:
    """Those that formulas read, where they are not given, as if demand were steady."""
    demand, full = setting.scales[1], given.get("own_stock", setting.p.own_capacity)
    stock = given.get("opening_stock", full + demand * given.get("t_w", 0.0))
    length = given.get(LENGTH, given.get(ORDER, stock) / demand + given.get("t_2", 0.0))
    sizes = {ORDER: given.get(ORDER, max(stock, demand * length)), LENGTH: length}
    return {name: sizes[name] for name in setting.laws.policy_sizes if sizes[name] > 0}


class _Pricer:
    """Finds the stock and the shortage of a policy, in one setting and one order of sale."""

    def __init__(self, setting: Setting, empty: Choice) -> None:
        from twowh_solvers import integration  # SciPy's solvers are slow to import

        self._setting, self._empty, self._integration = setting, empty, integration

    def choice(self, **given: float) -> Choice:
        return self._in_times(**given) if "t_w" in given else self._in_stock(**given)

    def _opening(self, stock: float) -> tuple[Choice, Any]:
        own = min(stock, self._setting.p.own_capacity)
        choice = self._empty._replace(own_stock=own, rented_stock=stock - own)
        return choice, self._integration.stock_phase(
            self._setting, own, stock - own, choice.own_first
        )

    def _in_times(self, t_w: float, t_2: float, own_stock: float | None = None) -> Choice:
        full = self._setting.p.own_capacity
        own_stock = full if own_stock is None else own_stock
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
        return self._opening(_root(late, full, most) if t_w else own_stock)[0]._replace(t_2=t_2)

    def _in_stock(
        self,
        opening_stock: float | None = None,
        cycle_length: float | None = None,
        order_quantity: float = 0.0,
    ) -> Choice:
        def with_shortage(stock: float) -> Choice:
            choice, phase = self._opening(stock)
            if (
                cycle_length is None
                or abs(cycle_length - phase.t_1) <= LIMIT_TOLERANCE * cycle_length
            ):
                return choice
            if phase.t_1 > cycle_length:
                raise ParameterError(
                    f"cycle_length must be at least {phase.t_1:.10g}, "
                    f"which is how long {stock:g} units last"
                )
            return choice._replace(t_2=cycle_length - phase.t_1)

        def excess(stock: float) -> float:  # the backlog takes its share of the order
            return (
                stock
                + self._integration.price(self._setting, with_shortage(stock)).backlog
                - order_quantity
            )

        choice = with_shortage(order_quantity if opening_stock is None else opening_stock)
        if opening_stock is not None or not choice.t_2:
            return choice
        if (least := excess(0.0)) > 0:
            raise ParameterError(
                f"order_quantity must be at least {order_quantity + least:.10g}, "
                "the backlog of a cycle that long"
            )
        return with_shortage(_root(excess, 0.0, order_quantity))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(function, low, high, xtol=_STOCK_TOLERANCE * high)
