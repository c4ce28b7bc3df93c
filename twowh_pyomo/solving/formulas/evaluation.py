"""Price a given policy of an item with formulas, by the adaptive integrator."""

from collections.abc import Mapping
from typing import Any

from twowh_solvers.problem import LENGTH, ORDER, WAIT_END

from ...errors import ParameterError
from ...formula_item import FormulaItem
from ...names import refuse
from ...parameters import as_number
from ...policy import FormulaPolicy
from ...setting import Setting
from .policies import as_policy
from .sequences import Candidate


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

    from .given_policy import GivenDelivery, GivenProduction

    def price_at(setting: Setting) -> integration.Priced:
        kind = GivenProduction if item.produces else GivenDelivery
        choice = kind(setting, own_first, decisions).choice(**given)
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
    if "production_time" in given:
        stock = demand * given["production_time"] / setting.busy_share
    length = given.get(LENGTH, given.get(ORDER, stock) / demand + given.get("t_2", 0.0))
    sizes = {ORDER: given.get(ORDER, max(stock, demand * length)), LENGTH: length, WAIT_END: length}
    return {name: sizes[name] for name in setting.laws.policy_sizes if sizes[name] > 0}
