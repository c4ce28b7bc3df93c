"""What a researcher would write for a reference case: a SciPy script, or a Pyomo.DAE model.

Neither uses this package. The rates are plain Python, found by the text of their formula.
"""

import itertools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from .peers import solve_model

#: Each takes the field's plain value, the other values, and the moment.
_RATES: dict[str, Callable[[Any, Any, Any], Any]] = {
    "# * (1 + e - e * price / usual)": lambda x, c, m: x * (1 + c.e - c.e * c.price / c.usual),
    "# * (price / usual)**-e": lambda x, c, m: x * (c.price / c.usual) ** -c.e,
    "# + pull * stock": lambda x, c, m: x + c.pull * (m.own + m.rented),
    "# * (1 + own_stock / own_capacity)**k": lambda x, c, m: (
        x * (1 + m.own / c.own_capacity) ** c.k
    ),
    "# * exp(-fade * t)": lambda x, c, m: x * c.exp(-c.fade * m.t),
    "# * (0.9 + 0.1 * min(t, mu) / mu)": lambda x, c, m: (
        x if "mu" in m.passed else x * (0.9 + 0.1 * m.t / c.mu)
    ),
    "# * (1 - cut * (t > stale))": lambda x, c, m: x * (1 - c.cut * int("stale" in m.passed)),
    "# * k * (t / life)**(k - 1)": lambda x, c, m: x * c.k * (m.t / c.life + 1e-30) ** (c.k - 1),
    "1 / (1 + life - t)": lambda x, c, m: 1 / (1 + c.life - m.t),
    "# * exp(-gain * spend)": lambda x, c, m: x * c.exp(-c.gain * c.spend),
    "# * (1 + rise * t)": lambda x, c, m: x * (1 + c.rise * m.t),
    "1 / (1 + (wait / bear)**2)": lambda x, c, m: 1 / (1 + (m.wait / c.bear) ** 2),
    "# * (t > N)": lambda x, c, m: x * int("N" in m.passed),
    "# * (1 + (t > N))": lambda x, c, m: x * (1 + ("N" in m.passed)),
    "# * (1 + (t > N2))": lambda x, c, m: x * (1 + ("N2" in m.passed)),
    "# * (1 + (t > N4))": lambda x, c, m: x * (1 + ("N4" in m.passed)),
}
_CHANGING = (
    *("demand", "price", "own_decay", "rented_decay", "own_holding_cost", "rented_holding_cost"),
    *("interest_earned", "interest_charged", "backlog_fraction"),
)
_DATES = "credit_period", "decay_delay", "mu", "stale", "N", "N2", "N4"
_DEFAULTS = {
    **dict.fromkeys(("rho", "spend", "backlog_impatience", "decayed_unit_cost"), 0.0),
    **dict.fromkeys(("rent_per_cycle", "rent_per_unit"), 0.0),
    **dict.fromkeys(("sell_within", "wait_at_most", "rent_at_most"), math.inf),
    **{"backlog_interest": "paper", "backlog_law": "reciprocal", "sell_first": "rented"},
}
#: Own and rented stock, revenue, the backlog and its value, money, and two sums of interest.
_STATES = 8


def values_of(case: dict[str, Any], decisions: dict[str, Any], exp: Any) -> Any:
    c = SimpleNamespace(**_DEFAULTS | case["fields"] | (case.get("constants") or {}) | decisions)
    texts = (case["formulas"].get(name, "").replace(name, "#") for name in _CHANGING)
    c.laws = [
        (getattr(c, x), text and _RATES[text]) for x, text in zip(_CHANGING, texts, strict=True)
    ]
    c.exp, c.dates = exp, {name: getattr(c, name) for name in _DATES if hasattr(c, name)}
    return c


def _slopes(c: Any, phase: str, passed: Any, t: Any, wait: Any, y: Any) -> list[Any]:
    """`phase` is "own" or "rented" while that stock is sold, then "short", then "over"."""
    own, rented, revenue, backlog = y[:4]
    m = SimpleNamespace(t=t, own=own, rented=rented, wait=wait, passed=passed)
    D, S, alpha, beta, C_11, C_12, I_d, I_c, stays = [f(x, c, m) if f else x for x, f in c.laws]
    worth = c.exp(-c.rho * t) if c.rho else 1.0
    I_d, I_c = (0.0, I_c) if "credit_period" in passed else (I_d, 0.0)
    earned = worth * I_d * int(phase == "over" or c.backlog_interest == "delivery")
    if phase == "over":
        return [0, 0, 0, 0, 0, worth * I_d * revenue, 0, earned]
    money = I_d * revenue - c.spend
    if phase == "short":
        z = c.backlog_impatience * wait
        joining = D * stays * (c.exp(-z) if c.backlog_law == "exponential" else 1 / (1 + z))
        money -= c.backlog_cost * backlog + c.lost_sale_cost * (D - joining)
        return [0, 0, 0, joining, S * joining, worth * money, worth * I_c, earned]
    if "decay_delay" in c.dates and "decay_delay" not in passed:
        alpha = beta = 0.0
    money += S * D - C_11 * own - C_12 * rented - c.unit_cost * I_c * (own + rented)
    money -= c.decayed_unit_cost * (alpha * own + beta * rented)
    stocks = -alpha * own - D * int(phase == "own"), -beta * rented - D * int(phase == "rented")
    return [*stocks, S * D, 0, 0, worth * money, worth * I_c, earned]


def _profit(c: Any, y: Any, own: Any, rented: Any, fee: Any, length: Any) -> Any:
    backlog, value, money, charged, earned = y[3:]
    at_end = c.exp(-c.rho * length) if c.rho else 1.0
    money += at_end * (value - c.unit_cost * backlog) - c.unit_cost * (own + rented)
    if c.backlog_interest == "paper":
        money += value * earned - c.unit_cost * backlog * charged
    else:
        money += value * earned * at_end
    money -= c.order_cost + fee + c.rent_per_unit * rented
    return money * c.rho / (1 - at_end) if c.rho else money / length


def _integrated(c: Any, stock: float, t_2: float, tolerance: float) -> float:
    own = min(stock, c.own_capacity)
    t, y, sizes = 0.0, np.zeros(_STATES), np.array([stock] * 6 + [1, 1]) + 1e-9
    y[:2] = own, stock - own
    length, order = math.inf, ("own", "rented") if c.sell_first == "own" else ("rented", "own")
    for phase in (*order, "short", "over"):
        if phase == "short":
            t_1, length = t, t + t_2
        end = {"short": length, "over": c.credit_period}.get(phase, 100.0)
        kind = {"own": 0, "rented": 1}.get(phase)
        while t < end and (kind is None or y[kind] > 0):
            passed = {name for name, date in c.dates.items() if date <= t}
            until = min([end, *(date for date in c.dates.values() if date > t)])

            def slopes(t: float, y: Any, at: Any = (phase, passed, length)) -> Any:
                return _slopes(c, at[0], at[1], t, min(at[2] - t, t_2), y.tolist())

            def left(_: float, y: Any, kind: int | None = kind) -> float:
                return 1.0 if kind is None else y[kind]

            left.terminal = True  # type: ignore[attr-defined]
            run = solve_ivp(
                slopes, (t, until), y, "DOP853", events=left, rtol=tolerance, atol=tolerance * sizes
            )
            if not run.success:
                return -math.inf
            t, y = float(run.t[-1]), run.y[:, -1].copy()
            if run.status == 1:
                y[kind] = 0.0
    profit = _profit(c, y.tolist(), own, stock - own, c.rent_per_cycle * (stock > own), length)
    return profit - 10 * c.price * c.demand * max(t_1 / c.sell_within - 1, 0.0)


def classical_cycle(c: Any) -> float:
    return math.sqrt(2 * c.order_cost / (c.demand * (c.own_holding_cost + 0.1 * c.unit_cost)))


def by_script(case: dict[str, Any]) -> float:
    """A rough scan of the opening stock, the shortage and the decisions, then Nelder-Mead."""
    ranges = case.get("decisions") or {}
    plain = values_of(case, {}, math.exp)
    cycle, full = classical_cycle(plain), plain.own_capacity
    units = np.array([cycle * plain.demand, cycle, *(high - low for low, high in ranges.values())])
    lows = [1e-6 if case["partial_fill"] else full, 0.0, *(low for low, _ in ranges.values())]
    highs = [full + plain.rent_at_most, plain.wait_at_most if case["shortages"] else 0.0]
    lowest, highest = np.array([lows, [*highs, *(high for _, high in ranges.values())]]) / units

    def loss(x: Any, tolerance: float = 1e-10) -> float:
        stock, t_2, *levels = (np.clip(x, lowest, highest) * units).tolist()
        c = values_of(case, dict(zip(ranges, levels, strict=True)), math.exp)
        stock = full if math.isclose(stock, full, rel_tol=1e-14) else stock
        try:
            return -_integrated(c, stock, t_2, tolerance) / (plain.price * plain.demand)
        except (ArithmeticError, TypeError):
            return math.inf

    shares = [low + np.linspace(0.1, 0.9, 5) for low in lowest[2:]]
    axes = [[full / units[0], *np.geomspace(0.2, 3, 8)], [0, 0.1, 0.3, 0.7], *shares]
    grid = {tuple(np.clip(x, lowest, highest)) for x in itertools.product(*axes)}
    start = np.array(min(sorted(grid), key=lambda x: loss(x, 1e-6)))
    simplex = [start, *(start + np.diag(np.where(start + 0.05 < highest, 0.05, -0.05)))]
    options = {"xatol": 1e-4, "fatol": 1e-9, "initial_simplex": simplex}
    best = minimize(loss, start, method="Nelder-Mead", options=options)
    return -best.fun * plain.price * plain.demand


def _dae_model(case: dict[str, Any], places: tuple[int, ...]) -> Any:
    """`places` says for each date, in their order, how many of t_w, t_1 and T come before it."""
    m, plain = pyo.ConcreteModel(), values_of(case, {}, math.exp)
    cycle, ranges = classical_cycle(plain), case.get("decisions") or {}
    goods, money = cycle * plain.demand, cycle * plain.demand * plain.price
    m.level = pyo.Var(list(ranges), bounds=ranges, initialize=lambda _, k: sum(ranges[k]) / 2)
    m.lasts, m.rented = pyo.Var(range(3), bounds=(0, 20), initialize=0.3), pyo.Var(initialize=0.3)
    m.rules, m.parts = pyo.ConstraintList(), pyo.Block(range(4 + len(places)))
    c = values_of(case, dict(m.level.items()), pyo.exp)
    times = list(itertools.accumulate(cycle * m.lasts[k] for k in range(3)))
    events = [(k, 1, "", time) for k, time in enumerate(times)]
    dates = zip(places, sorted(c.dates.items(), key=lambda date: date[1]), strict=True)
    events += [(place, 0, name, time) for place, (name, time) in dates]
    sizes = [goods, goods, money, goods, money, money, 1.0, 1.0]
    start, passed = 0.0, set[str]()
    y = [c.own_capacity / goods, m.rented, *[0.0] * (_STATES - 2)]
    for k, (place, _, name, end) in enumerate(sorted(events, key=lambda event: event[:2])):
        part, phase = m.parts[k], ("rented", "own", "short", "over")[place]
        part.s = dae.ContinuousSet(bounds=(0, 1))
        part.y = pyo.Var(range(_STATES), part.s, initialize=0.1)
        part.slope = dae.DerivativeVar(part.y, wrt=part.s, initialize=0.0)
        pyo.TransformationFactory("dae.collocation").apply_to(part, nfe=1, ncp=8)
        for s in list(part.s)[1:]:
            t, levels = start + s * (end - start), [x * part.y[j, s] for j, x in enumerate(sizes)]
            for j, slope in enumerate(_slopes(c, phase, passed, t, times[2] - t, levels)):
                m.rules.add(part.slope[j, s] == (end - start) * slope / sizes[j])
        for j in range(_STATES):
            m.rules.add(part.y[j, 0] == y[j])
        if not (isinstance(start, float) and isinstance(end, float)):
            m.rules.add((end - start) / cycle >= 0)
        y, start, passed = [part.y[j, 1] for j in range(_STATES)], end, passed | {name}
        if not name and place < 2:
            m.rules.add(y[1 - place] == 0)
    ends = [size * level for size, level in zip(sizes, y, strict=True)]
    m.profit = pyo.Expression(expr=_profit(c, ends, c.own_capacity, goods * m.rented, 0, times[2]))
    m.objective = pyo.Objective(expr=m.profit * cycle / c.order_cost, sense=pyo.maximize)
    return m


def is_for_dae(case: dict[str, Any]) -> bool:
    """The model has no variant, limit or option."""
    is_plain = case["fields"].keys().isdisjoint((*_DEFAULTS, "decay_delay"))
    return is_plain and case["shortages"] and not case["partial_fill"]


def by_dae(case: dict[str, Any]) -> float:
    """One model for each order of the dates, on Pyomo's own cyipopt interface."""
    best, count = -math.inf, len(values_of(case, {}, math.exp).dates)
    for places in itertools.combinations_with_replacement(range(4), count):
        results = solve_model("stock-cyipopt", model := _dae_model(case, places), math.inf)
        if results is not None and pyo.check_optimal_termination(results):
            best = max(best, pyo.value(model.profit))
    return best
