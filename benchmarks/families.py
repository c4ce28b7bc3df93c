"""Seeded families of instances. A family's first n instances do not depend on how many follow."""

import itertools
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import twowh_pyomo as twowh
from twowh_pyomo.fields import CHOICES, FIELD_TABLE, FIELDS, NAMES, VARIANTS

Maker = Callable[[np.random.Generator, int], pd.DataFrame]

_BATCH = 1024


def unit_factors(time: float, money: float, goods: float) -> dict[str, float]:
    """What multiplies each parameter when times, sums and quantities are multiplied by these."""
    powers = {name: FIELD_TABLE[name].dimension for name in FIELDS if name not in CHOICES}
    return {name: time**a * money**b * goods**c for name, (a, b, c) in powers.items()}


def in_units(p: twowh.Parameters, time: float, money: float, goods: float) -> twowh.Parameters:
    factors = unit_factors(time, money, goods)
    return p.replace(**{k: value * factors[k] for k, value in p.as_dict().items() if k in factors})


def _spread(rng: np.random.Generator, count: int, low: float, high: float) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def typical(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Plausible retail items, by the year, inside all of the paper's assumptions."""

    def spread(low: float, high: float) -> np.ndarray:
        return _spread(rng, count, low, high)

    demand, order_cost, cost = spread(100, 1e5), spread(20, 3000), spread(1, 150)
    price, holding, decay = (
        cost * (1 + spread(0.05, 1.2)),
        cost * spread(0.02, 0.3),
        spread(0.002, 0.45),
    )
    cycle = np.sqrt(2 * order_cost / (demand * (holding + 0.1 * cost)))
    earned = rng.uniform(0.05, 0.2, count)
    fractions = (np.ones(count), 1 - spread(0.001, 0.1), rng.uniform(0.3, 1, count))
    columns = {
        "demand": demand,
        "own_capacity": demand * np.minimum(cycle * spread(0.03, 1.5), 0.9 / decay),
        "order_cost": order_cost,
        "unit_cost": cost,
        "price": price,
        "own_holding_cost": holding,
        "rented_holding_cost": holding * rng.uniform(1, 2.2, count),
        "backlog_cost": cost * spread(0.03, 1.5),
        "lost_sale_cost": cost * spread(0.01, 0.6),
        "interest_charged": np.minimum(
            rng.uniform(0.02, 0.25, count), 0.999 * earned * price / cost
        ),
        "interest_earned": earned,
        "credit_period": cycle * spread(0.05, 3),
        "own_decay": decay,
        "rented_decay": decay * rng.uniform(1, 2.2, count),
        "backlog_fraction": np.choose(rng.integers(3, size=count), fractions),
    }
    return pd.DataFrame(columns, copy=False)


def _where(condition: str) -> Maker:
    def make(rng: np.random.Generator, count: int) -> pd.DataFrame:
        return twowh.solve_many(typical(rng, count)).query(condition)[list(NAMES)]

    return make


def _near_kink(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """M within about 1% of the best cycle, with the kink a ridge in half and a valley in half."""
    table = typical(rng, count)
    table["backlog_fraction"] = 1 - _spread(rng, count, 1e-4, 0.01)
    balanced = table.price * table.interest_earned / table.unit_cost
    table["interest_charged"] = balanced * _spread(rng, count, 1 / 3, 3)
    for _ in range(4):
        table["credit_period"] = twowh.solve_many(table).cycle_length
    table["credit_period"] *= rng.uniform(0.99, 1.01, count)
    return table


def _degenerate(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Each parameter that may be 0 is 0 one time in five; a decay rate may also be tiny."""
    return _with_zeros(rng, typical(rng, count))


def _with_zeros(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    count = len(table)
    for name in NAMES:
        if name not in ("demand", "order_cost", "price"):
            table[name] *= rng.random(count) > 0.2
    tiny = np.where(rng.random(count) < 0.3, _spread(rng, count, 1e-12, 1e-4), 1.0)
    table[["own_decay", "rented_decay"]] *= tiny[:, None]
    return table


def _badly_scaled(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Typical items in units of time, money and goods up to 1e4, 1e6 and 1e6 times off."""
    sizes = [_spread(rng, count, 1 / most, most) for most in (1e4, 1e6, 1e6)]
    return _rescaled(typical(rng, count), sizes)


def _rescaled(table: pd.DataFrame, sizes: list[Any]) -> pd.DataFrame:
    factors = unit_factors(*sizes)
    return table.assign(**{name: table[name] * factors[name] for name in table if name in factors})


def _outside(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """β ≥ α, C_12 ≥ C_11 or C·I_c·δ ≤ S·I_d fails, often by far; some also sell below cost."""
    table = typical(rng, count)
    breaks = (rng.random((count, 3)) < 0.4) | (rng.integers(3, size=(count, 1)) == np.arange(3))
    balanced = table.price * table.interest_earned / table.unit_cost / table.backlog_fraction
    broken = {
        "own_decay": table.rented_decay * _spread(rng, count, 1.1, 300),
        "own_holding_cost": table.rented_holding_cost * _spread(rng, count, 1.1, 20),
        "interest_charged": balanced * _spread(rng, count, 1.1, 20),
    }
    for applies, (name, values) in zip(breaks.T, broken.items(), strict=True):
        table[name] = np.where(applies, values, table[name])
    table["price"] = np.where(rng.random(count) < 0.1, 0.9 * table.unit_cost, table.price)
    return table


def _wide(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """The paper's model with α up to 5, β from 0.03·α to 5·α, and any interest rates."""
    table = typical(rng, count)
    table["own_decay"] = _spread(rng, count, 0.002, 5)
    table["rented_decay"] = table.own_decay * _spread(rng, count, 0.03, 5)
    table["rented_holding_cost"] = table.own_holding_cost * _spread(rng, count, 0.3, 3)
    for name in ("interest_charged", "interest_earned"):
        table[name] = _spread(rng, count, 0.005, 1) * (rng.random(count) > 0.15)
    return table


def _cycles(table: pd.DataFrame) -> pd.Series:
    keeping = table.own_holding_cost + table.unit_cost * (0.1 + table.own_decay)
    return np.sqrt(2 * table.order_cost / (table.demand * keeping))


def waiting(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Typical items with a waiting-time backlog, a decay-free period and delivery interest."""
    table = typical(rng, count)
    return table.assign(
        backlog_impatience=_spread(rng, count, 0.03, 5) / _cycles(table),
        backlog_law=rng.choice(CHOICES["backlog_law"], count),
        backlog_interest="delivery",
        decay_delay=_spread(rng, count, 0.03, 2) * _cycles(table),
    )


def _variants(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Wide items, each with each variant two times in five."""
    table = _wide(rng, count)
    sizes = {
        "backlog_impatience": 5 / _cycles(table),
        "decay_delay": _cycles(table),
        "decayed_unit_cost": table.unit_cost / 2,
        "rent_per_cycle": table.order_cost,
        "rent_per_unit": table.own_holding_cost * _cycles(table),
    }
    for name in VARIANTS:
        table[name] = sizes[name] * _spread(rng, count, 0.02, 3) * (rng.random(count) < 0.4)
    return table.assign(**{name: rng.choice(words, count) for name, words in CHOICES.items()})


def _limits(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Variants, each with each limit two times in five. Some have no policy."""
    table = _variants(rng, count)
    cycle, order = _cycles(table), _cycles(table) * table.demand
    levels = {
        "order_at_least": order * _spread(rng, count, 0.3, 4),
        "order_multiple_of": order * _spread(rng, count, 0.001, 1.5),
        "rent_at_most": order * _spread(rng, count, 0.02, 2) * (rng.random(count) < 0.8),
        "sell_within": cycle * _spread(rng, count, 0.3, 3),
        "wait_at_most": cycle * _spread(rng, count, 0.005, 1) * (rng.random(count) < 0.9),
    }
    return table.assign(**{name: x.where(rng.random(count) < 0.4) for name, x in levels.items()})


def _harsh(make: Maker) -> Maker:
    """With zeros and in bad units, and one in four selling near or below cost."""

    def harsh(rng: np.random.Generator, count: int) -> pd.DataFrame:
        table = make(rng, count)
        cheap = table.unit_cost * _spread(rng, count, 0.5, 1.05)
        table["price"] = table.price.where(rng.random(count) > 0.25, cheap)
        sizes = [_spread(rng, count, 1 / most, most) for most in (1e4, 1e6, 1e6)]
        return _rescaled(_with_zeros(rng, table), sizes)

    return harsh


#: Values as people type them, and few enough that limits, dates and costs often tie.
_ROUND_VALUES: dict[str, tuple[Any, ...]] = {
    "demand": (100, 1000, 1000, 4000),
    "own_capacity": (0, 100, 100, 200, 400, 1000),
    "order_cost": (10, 50, 250, 1000),
    "unit_cost": (0, 5, 10, 10, 10),
    "price": (8, 10, 12, 15, 15, 20),
    "own_holding_cost": (0, 0.5, 1, 1, 2),
    "rented_holding_cost": (0, 0.5, 1, 2, 10),
    "backlog_cost": (0, 0, 1, 3, 10),
    "lost_sale_cost": (0, 0, 2, 10),
    "interest_charged": (0, 0.1, 0.15, 0.5),
    "interest_earned": (0, 0.1, 0.1, 0.5),
    "credit_period": (0, 0.1, 0.2, 0.4, 1),
    "own_decay": (0, 0, 0.05, 0.1, 1, 10),
    "rented_decay": (0, 0, 0.05, 0.1, 1, 50),
    "backlog_fraction": (0, 0.5, 0.9, 1, 1),
    "backlog_impatience": (0, 0, 0, 1, 2, 10),
    "decay_delay": (0, 0, 0, 0.1, 0.2, 1),
    "decayed_unit_cost": (0, 0, 2),
    "rent_per_cycle": (0, 0, 0, 50, 250),
    "rent_per_unit": (0, 0, 0, 0.5),
    **CHOICES,
}
_ROUND_LIMITS = {
    "order_at_least": (0, 100, 400, 500, 1000, 2000),
    "order_multiple_of": (10, 50, 100, 200, 500),
    "rent_at_most": (0, 100, 300, 1000),
    "sell_within": (0, 0.1, 0.2, 0.4, 1),
    "wait_at_most": (0, 0.1, 0.2, 1, 5),
}


def _round(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Round numbers, zeros and ties in every field, and each limit one time in three."""
    table = pd.DataFrame({name: rng.choice(some, count) for name, some in _ROUND_VALUES.items()})
    for name, levels in _ROUND_LIMITS.items():
        table[name] = np.where(rng.random(count) < 1 / 3, rng.choice(levels, count), np.nan)
    return table.astype({name: float for name in table if name not in CHOICES})


def _nearly_round(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Round items with every other number moved by up to a factor of three."""
    table = _round(rng, count)
    for name in (name for name in table if name not in (*CHOICES, "backlog_fraction")):
        table[name] *= np.where(rng.random(count) < 0.5, _spread(rng, count, 1 / 3, 3), 1.0)
    return table


FAMILIES: dict[str, Maker] = {
    "typical": typical,
    **{f"region-{region}": _where(f"region == '{region}'") for region in twowh.Region},
    "no-shortage": _where("t_2 == 0"),
    "near-kink": _near_kink,
    "degenerate": _degenerate,
    "badly-scaled": _badly_scaled,
    "outside": _outside,
    "wide": _wide,
    "waiting": waiting,
    "variants": _variants,
    "harsh-variants": _harsh(_variants),
    "limits": _limits,
    "harsh-limits": _harsh(_limits),
    "round": _round,
    "nearly-round": _nearly_round,
}
#: Only our own solvers run on these: the peers take no packs, and cannot report a limit.
OURS_ALONE = ("harsh-variants", "limits", "harsh-limits", "round", "nearly-round")


def family_table(family: str, count: int, seed: int) -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    for batch in itertools.count():
        rng = np.random.default_rng([seed, zlib.crc32(family.encode()), batch])
        parts.append(FAMILIES[family](rng, _BATCH))
        if sum(map(len, parts)) >= count:
            break
    return pd.concat(parts, ignore_index=True).iloc[:count]


def family_items(family: str, count: int, seed: int) -> list[twowh.Parameters]:
    rows = family_table(family, count, seed).to_dict("records")
    return [
        twowh.Parameters(**{k: value for k, value in row.items() if value == value}) for row in rows
    ]
