"""Reorder rules: how near the best they are, and their speed compared with stockpyl's simulator."""

import importlib.util
import statistics
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from tqdm import tqdm

import twowh_pyomo as twowh

from .goals import one_core
from .ratios import Ratio, table_of
from .reorder_family import Case, cases, judge, odd_cases, work_of
from .report import markdown_table

_PEER_PERIODS, _OUR_PERIODS = 1000, 1_000_000
#: No item may take more than this many times the median's work.
_MOST_WORK = 30


def _quality(count: int, seed: int, executor: Executor | None) -> tuple[str, bool]:
    judged = (executor.map if executor else map)(judge, cases(count, seed))
    extra, short, error, is_covered = np.array(list(tqdm(judged, "rules", count, disable=None))).T
    figures = [
        ("Extra loss, median", np.median(extra), 0.005),
        ("Extra loss, worst", extra.max(), 0.03),
        ("Short of the target, worst", short.max(), 0.005),
        ("Standard error relative to the loss, worst", error.max(), 0.02),
        ("Truth outside two standard errors", 1 - is_covered.mean(), 0.1),
    ]
    rows = [
        (name, f"{value:.2%}", f"{most:.1%}", "met" if value <= most else "**missed**")
        for name, value, most in figures
    ]
    table = markdown_table(rows, (f"Over {count} items", "Figure", "At most", "Verdict"))
    # Whether errors cover the truth is itself a matter of chance, unless the items are many.
    return table, all(value <= most for _, value, most in figures[1:-1])


def _work(count: int, odd: int | None, seed: int) -> tuple[str, bool]:
    """The verdict is by counted work, which repeats exactly. Time shows that the count is fair."""
    items = {f"item {k}": case for k, case in enumerate(cases(count, seed))}
    items |= list(odd_cases().items())[:odd]
    work_of(items["item 0"])  # compiling is not an item's time
    works, times = {}, {}
    for name, case in items.items():
        started = time.process_time()
        works[name] = work_of(case)
        times[name] = time.process_time() - started
    rows, ratios = [], []
    for label, found, unit in (("Million steps", works, 1e6), ("CPU seconds", times, 1)):
        median, worst = statistics.median(found.values()), max(found, key=found.__getitem__)
        ratios.append(found[worst] / median)
        sizes = (f"{x / unit:.3g}" for x in (median, found[worst]))
        rows.append((label, *sizes, worst, f"{ratios[-1]:.1f}", str(_MOST_WORK)))
    headers = f"Over {len(items)} items", "Median", "Worst", "Which", "Ratio", "At most"
    return markdown_table(rows, headers), ratios[0] <= _MOST_WORK


def _seconds(run: Callable[..., Any], *arguments: Any, **named: Any) -> float:
    started = time.perf_counter()
    run(*arguments, **named)
    return time.perf_counter() - started


def _stockpyl(case: Case, rule: twowh.Reordering) -> float:
    """The same rule and spread of demand, with no second warehouse, decay or credit."""
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import single_stage_system

    p, period = case.p, case.world.review_every
    network = single_stage_system(
        holding_cost=p.own_holding_cost * period,
        stockout_cost=p.backlog_cost * period,
        demand_type="N",
        mean=p.demand * period,
        standard_deviation=(case.world.demand_sd or p.demand**0.5) * period**0.5,
        policy_type="sS",
        reorder_point=rule.reorder_point,
        order_up_to_level=rule.order_up_to,
        shipment_lead_time=round(case.world.lead_time / period),
    )
    quick = {"progress_bar": False, "consistency_checks": "N"}
    return _seconds(simulation, network, _PEER_PERIODS, rand_seed=0, **quick)


def _table(items: list[Case]) -> dict[str, list[Any]]:
    rows = [x.p.as_dict() | x.world.as_dict() | {"fill_rate": x.target} for x in items]
    names = dict.fromkeys(name for row in rows for name in row)
    return {
        name: [row.get(name, 0 if name == "lead_time" else None) for row in rows] for name in names
    }


def _speed(count: int, rows: int, copies: int, seed: int) -> str:
    items, ratios = cases(count, seed), []
    twowh.reorder(*items[0])  # compiling is not the time of a path
    if importlib.util.find_spec("stockpyl"):
        times = []
        for case in items:
            rule = twowh.reorder(*case)
            levels = rule.reorder_point, rule.order_up_to
            simulated = _seconds(twowh.simulate, *case[:2], *levels, periods=_OUR_PERIODS)
            times.append(
                (simulated / _OUR_PERIODS, _seconds(twowh.reorder, *case), _stockpyl(case, rule))
            )
        period, item, theirs = map(list, zip(*times, strict=True))
        ratios.append(
            Ratio("A period", "stockpyl", period, [x / _PEER_PERIODS for x in theirs], 0.001)
        )
        ratios.append(Ratio("An item planned", "its 1,000 periods", item, theirs, 1))
    # The same items over again, so that both tables have the same mixture.
    few = cases(rows, seed)
    before, many, after = (_seconds(twowh.reorder_many, _table(few * k)) for k in (1, copies, 1))
    usual = statistics.mean([before, after])
    ratios.append(Ratio(f"{copies * rows:,} items", f"{rows:,} items", [many], [usual], copies))
    return table_of(ratios)


def measure_reordering(is_quick: bool, seed: int, executor: Executor | None) -> tuple[str, bool]:
    quality, is_right = _quality(1 if is_quick else 100, seed, executor)
    with one_core():
        work, is_even = _work(1, 0, seed) if is_quick else _work(100, None, seed)
        speed = _speed(*((1, 1, 2) if is_quick else (40, 100, 10)), seed)
    return "\n\n".join(["## Reorder rules", quality, work, speed]), is_right and is_even
