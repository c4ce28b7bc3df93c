"""Today's order: what its backtest earns beside a simple rule and `reorder`'s, and its speed."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import twowh_pyomo as twowh
from twowh_pyomo.cli import main

from .goals import one_core
from .large_table import peak_mebibytes
from .ratios import Ratio, table_of
from .reorder_family import DAY, Case, cases
from .report import markdown_table, shown_time
from .simple_rule import simple_backtest

_ROOT = Path(__file__).parents[1]
_DAYS, _TARGET, _TWO_YEARS = 168, 0.95, 730
#: The goals: a share of the simple rule's profit and of the steady rule's, points of fill rate,
#: and memory.
_LEAST_SHARE, _FILL_WITHIN, _MOST_MEBIBYTES = 0.99, 0.02, 1024
#: Steady sales are scored for so many days, since 168 would hold few of most items' cycles.
_STEADY_DAYS = 2000
SHOP = twowh.Parameters.from_symbols(
    D=1, W=1e9, A=0.01, C=1, S=2.5, C11=0.001, C12=0.002, C2=0, delta=0
).replace(time_unit="day")


class Setting(NamedTuple):
    name: str
    life: int
    lead: int
    #: What differs from `SHOP`, for a product with these mean daily sales.
    changes: Callable[[float], dict[str, float]] = lambda mean: {}
    target: float | None = None


def _costly(mean: float) -> dict[str, float]:
    return {"order_cost": mean}


def _packed(mean: float) -> dict[str, float]:
    return {"order_multiple_of": max(round(mean), 2)}


def _cramped(mean: float) -> dict[str, float]:
    return {"own_capacity": round(mean), "rent_per_unit": 0.5, "rented_holding_cost": 0.05}


PLAIN = [Setting("Plain", *times) for times in ((1, 0), (1, 1), (2, 1), (3, 1))]
SETTINGS = [
    *PLAIN,
    Setting("A 95% target", 1, 1, target=_TARGET),
    Setting("An order costs a day's purchases", 5, 1, _costly),
    Setting("Packs of a day's sales", 2, 1, _packed),
    Setting("Own room for a day's sales", 3, 1, _cramped),
]


def invented_sales(products: int, days: int, seed: int) -> pd.DataFrame:
    """Counts with a weekly pattern, a level that drifts, and a few days with a rush."""
    rng, shape = np.random.default_rng(seed), (days, products)
    week = rng.lognormal(0, 0.3, (7, products))[np.arange(days) % 7]
    drift = np.exp(pd.DataFrame(rng.normal(0, 1.5, shape)).ewm(alpha=0.02, adjust=False).mean())
    rush = np.where(rng.random(shape) < 0.02, 2, 1)
    means = np.geomspace(300, 3, products) * week * drift / drift.mean() * rush
    sales = rng.poisson(means * rng.gamma(30, 1 / 30, shape)).astype(float)
    dates = pd.date_range("2024-01-01", periods=days, name="date")
    return pd.DataFrame(sales, dates, [f"P{k}" for k in range(products)])


def _one_product(setting: Setting, sales: pd.Series, days: int) -> np.ndarray:
    """A day's profit, sales and waste: a row each for our rule, the simple and the steady."""
    p = SHOP.replace(sell_within=setting.life, **setting.changes(sales.iloc[:-days].mean()))
    ours = twowh.backtest(p, twowh.Uncertainty(1, setting.lead), sales, days, setting.target)
    simple = simple_backtest(p, setting.lead, sales.to_numpy(), days, setting.target)
    rows = [
        [x.profit, x.fill_rate * sales.iloc[-days:].mean(), x.waste]
        for x in (ours, ours.comparisons["steady"])
    ]
    return np.array([rows[0], [x.mean() for x in simple], rows[1]])


def _on_sales(
    name: str, sales: pd.DataFrame, settings: list[Setting], days: int
) -> tuple[list[list[str]], bool]:
    """The peer knows no periods that are not known, so those are zeros for both."""
    sales, rows, is_met = sales.fillna(0.0), [], True
    demand = sales.iloc[-days:].mean().sum()
    for setting in settings:
        totals = sum(_one_product(setting, sales[code], days) for code in sales)
        profits, sold, wasted = np.transpose(totals)
        gain = (profits[0] - profits[1]) / abs(profits[1])
        is_met &= (
            gain >= _LEAST_SHARE - 1 and sold[0] / demand >= (setting.target or 0) - _FILL_WITHIN
        )
        cells = [
            name,
            setting.name,
            f"{setting.life}, {setting.lead}",
            *(f"{x:,.1f}" for x in profits),
            f"{gain:+.1%}",
        ]
        shares = (sold / demand, wasted / (sold + wasted))
        rows.append(cells + [f"{x[0]:.1%} and {x[1]:.1%}" for x in shares])
    return rows, is_met


def steady_sales(case: Case, days: int, seed: int) -> pd.Series:
    p, world, _ = case
    rng, mean, variance = np.random.default_rng(seed), p.demand * DAY, world.demand_sd**2 * DAY
    sales = (
        rng.gamma(mean**2 / variance, variance / mean, days)
        if variance
        else rng.poisson(mean, days)
    )
    return pd.Series(sales, pd.date_range("2020-01-01", periods=days), float)


def _by_sales(case: Case) -> tuple[twowh.Parameters, twowh.Uncertainty]:
    return case.p.replace(time_unit="year"), case.world.replace(demand_sd=0, distribution="gamma")


def _gain_on_steady(case: Case, days: int, seed: int) -> tuple[float, float]:
    """Over the steady rule: as a share of its profit, and of the margin on all demand."""
    p, world = _by_sales(case)
    found = twowh.backtest(p, world, steady_sales(case, _TWO_YEARS + days, seed), days, case.target)
    margin = p.price - p.unit_cost

    def profit(x: twowh.Backtest) -> float:
        """Without the luck of how many customers wait at either end."""
        backlog = x.periods_table["backlog"]
        return x.profit + margin * (backlog.iloc[-1] - backlog.iloc[-days - 1]) / (days * DAY)

    ours, steady = profit(found), profit(found.comparisons["steady"])
    return (ours - steady) / abs(steady), (ours - steady) / (margin * p.demand)


def _steady(count: int, days: int, seed: int, executor: Executor | None) -> str:
    tasks = cases(count, seed), [days] * count, range(count)
    gains = np.array(list((executor.map if executor else map)(_gain_on_steady, *tasks)))
    rows = [
        [
            name,
            *(f"{x:+.2%}" for x in (np.median(found), found.min())),
            str((found < _LEAST_SHARE - 1).sum()),
        ]
        for name, found in zip(("Of its profit", "Of the margin"), gains.T, strict=True)
    ]
    headers = f"Gain over the steady rule, {count} items", "Median", "Worst", "Over 1% under"
    return markdown_table(rows, headers)


def _seconds(run: Callable[..., Any], *arguments: Any, **named: Any) -> float:
    started = time.process_time()
    run(*arguments, **named)
    return time.process_time() - started


def _speed(count: int, seed: int) -> str:
    fresh = invented_sales(count, _TWO_YEARS, seed)
    kinds: dict[str, list[Any]] = {
        "short-lived": [
            (SHOP.replace(sell_within=x.life), twowh.Uncertainty(1, x.lead), None, fresh[code], 1.0)
            for code, x in zip(fresh, PLAIN * count, strict=False)
        ],
        "wholesale": [
            (*_by_sales(x), x.target, steady_sales(x, _TWO_YEARS, seed), DAY)
            for x in cases(count, seed)
        ],
    }
    ratios = []
    for kind, items in kinds.items():
        times = []
        for p, world, target, sales, day in items[:1] + items:  # the first round compiles
            drawn = (
                p.replace(demand=sales.mean() / day),
                world.replace(history=sales, history_every=day),
            )
            runs = (
                (twowh.order, p, world, sales),
                (twowh.backtest, p, world, sales),
                (twowh.reorder, *drawn),
            )
            times.append([_seconds(*run, fill_rate=target) for run in runs])
        order, backtest, reorder = map(list, zip(*times[1:], strict=True))
        ratios += [Ratio(f"`order`, {kind}", "`reorder`", order, reorder, 1)]
        ratios += [Ratio(f"`backtest`, {kind}", "`reorder`", backtest, reorder, 5)]
    return table_of(ratios)


def _sheet(products: int, seed: int) -> tuple[float, float | None]:
    """The CPU time and the peak memory of the whole command, in a process of its own."""
    with tempfile.TemporaryDirectory() as name:
        folder, sales = Path(name), invented_sales(products, _TWO_YEARS, seed)
        rows = sales.rename_axis(columns="SKU").stack().astype(int).rename("Qty")
        rows[rows > 0].to_csv(folder / "sales.csv")
        stock = {"SKU": sales.columns, "on_hand": sales.iloc[-1].to_numpy(), "lead_time": 1}
        stock |= SHOP.as_dict() | {"sell_within": np.arange(products) % 3 + 1, "time_unit": "day"}
        pd.DataFrame(stock).drop(columns="demand").to_csv(folder / "stock.csv", index=False)
        command = [sys.executable, "-m", "benchmarks.orders", name]
        found = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True)
    seconds, peak = json.loads(found.stdout.splitlines()[-1])
    return seconds, peak


def _sheets(sizes: Sequence[int], seed: int) -> str:
    rows = []
    for size in sizes:
        seconds, peak = _sheet(size, seed)
        verdict = "met" if (peak or 0) < _MOST_MEBIBYTES else "**missed**"
        memory = f"{peak:,.0f} MiB, {verdict}" if peak else "not measured"
        rows.append([f"{size:,}", shown_time(seconds), shown_time(seconds / size), memory])
    return markdown_table(
        rows, ("Products", "The sheet, with backtests", "A product", "Peak memory")
    )


def measure_orders(
    is_quick: bool, seed: int, paths: Sequence[Path], executor: Executor | None
) -> tuple[str, bool]:
    """`paths` are files of daily sales, in place of invented ones."""
    sets = {path.stem: twowh.load_sales(path) for path in paths}
    sets = sets or {"invented": invented_sales(2 if is_quick else 12, _TWO_YEARS, seed)}
    found = [
        _on_sales(name, x, SETTINGS[1:2] if is_quick else SETTINGS, _DAYS)
        for name, x in sets.items()
    ]
    headers = (
        "Sales",
        "Case",
        "Life, lead time",
        "Profit",
        "Simple",
        "Steady",
        "Gain over simple",
        "Fill, ours and simple",
        "Waste",
    )
    parts = ["## Today's order", markdown_table([x for rows, _ in found for x in rows], headers)]
    parts.append(_steady(*((1, _DAYS) if is_quick else (60, _STEADY_DAYS)), seed, executor))
    with one_core():
        parts += [
            _speed(1 if is_quick else 40, seed),
            _sheets([2] if is_quick else [100, 1000], seed),
        ]
    return "\n\n".join(parts), all(is_met for _, is_met in found)


if __name__ == "__main__":
    stock, sold, sheet = (str(Path(sys.argv[1], x)) for x in ("stock.csv", "sales.csv", "out.xlsx"))
    if status := main(["order", stock, "--history", sold, "-o", sheet]):
        sys.exit(status)
    print(json.dumps([time.process_time(), peak_mebibytes()]))
