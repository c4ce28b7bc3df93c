"""The sets of policies that a line search keeps within, and how far a policy is outside one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..problem import LENGTH, ORDER, TIE, Choice, Problem
from .rates import Setting
from .ties import Priced

#: A share of a policy's sizes, by which a limit that reads them is seen to move.
_NUDGE = 1e-6


class Branch(NamedTuple):
    """Policies among which profit has no jump and no kink."""

    rents: bool
    own_first: bool
    #: For each date at which profit can have a kink: whether t_1, or t_1 + t_2, is after it.
    stock_passes: tuple[tuple[int, bool], ...]
    cycle_passes: tuple[tuple[int, bool], ...]
    truths: tuple[tuple[int, float], ...]  # of the comparisons that the policy can turn
    packs: int | None = None


def branch_of(problem: Problem, setting: Setting, choice: Choice, t_1: float) -> Branch:
    laws = setting.laws
    kinks = [k for k in laws.kinks if k not in laws.crossings]
    has_kink_when_due = problem.shortages and setting.p.backlog_interest == "paper"
    ends = sorted({*kinks, *[0] * has_kink_when_due})
    return Branch(
        choice.rents,
        choice.own_first and choice.rents,
        tuple((k, t_1 > setting.dates[k]) for k in kinks),
        tuple((k, t_1 + choice.t_2 > setting.dates[k]) for k in ends),
        tuple(setting.truths([*problem.p.searched, *laws.policy_sizes]).items()),
    )


def between_dates(passes: tuple[tuple[int, bool], ...], dates: list[float]) -> tuple[float, float]:
    after = max([0.0, *(dates[k] for k, has_passed in passes if has_passed)])
    return after, min([math.inf, *(dates[k] for k, has_passed in passes if not has_passed)])


def order_range(p: Any, packs: int | None) -> tuple[float, float]:
    least = max(p.order_at_least or 0.0, (packs or 1) * (p.order_multiple_of or 0.0))
    return least, packs * p.order_multiple_of if packs else math.inf


def breaches(branch: Branch, priced: Priced) -> tuple[float, float]:
    """The shares by which a policy is too short and too long, for what the shortage can change."""
    setting, order = priced.setting, priced.sizes[ORDER]
    least, most = order_range(setting.p, branch.packs)
    size = least or math.prod(setting.scales)
    found = [((least - order) / size, True), ((order - most) / size, False)]
    if setting.laws.policy_sizes:
        found += [*_of_comparisons(branch, priced), *_of_limits(branch, priced)]
    lack, excess = (
        max([-1.0, *(x for x, kind in found if kind == side)]) for side in (True, False)
    )
    return lack, excess


def _of_comparisons(branch: Branch, priced: Priced) -> Iterator[tuple[float, bool]]:
    """Each breach, and whether a longer cycle would mend it."""
    setting, sizes = priced.setting, priced.sizes
    for condition in setting.laws.conditions(sizes):
        gap = setting.gap(condition) / setting.gap_size(condition, sizes)
        grows = sum(setting.gap_slopes(condition, sizes)) > 0
        yield (2 * TIE - gap, grows) if dict(branch.truths)[condition] else (gap, not grows)


def _of_limits(branch: Branch, priced: Priced) -> Iterator[tuple[float, bool]]:
    """The same for the limits that are otherwise met before any shortage is tried."""
    sizes, setting, t_2 = priced.sizes, priced.setting, priced.choice.t_2
    longer = {name: size * (1 + _NUDGE) for name, size in sizes.items()}
    then = setting.with_inputs(longer, dict(branch.truths)).p
    for name, amount, growth, unit in (
        ("sell_within", priced.outcome.t_1, 0.0, sizes[LENGTH]),
        ("wait_at_most", t_2, _NUDGE * sizes[LENGTH], sizes[LENGTH]),
        ("rent_at_most", priced.choice.rented_stock, 0.0, sizes[ORDER]),
    ):
        if (limit := getattr(setting.p, name)) is not None:
            yield (amount - limit) / unit, getattr(then, name) - limit > growth
