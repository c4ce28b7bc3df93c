"""Where an item's optimal profit can jump along one of its fields.

Within one stocking and one number of packs, profit is continuous. So it jumps only where such a
choice becomes possible or impossible: where the least or the most that a stocking can order is a
whole number of packs, or the minimum order; or where the minimum order is a whole number of packs.
"""

from types import SimpleNamespace

import numpy as np

from twowh_solvers import analytic
from twowh_solvers.problem import Problem

from ...fields import DEFAULTS

#: Halvings that take a gap between samples down to rounding.
_HALVINGS = 60
#: A jump is put at a number of this many digits, so that three packs of 144 are at 432.
_DIGITS = 14
#: No order that is worth drawing has this many packs, and floats can still count them.
_MOST_PACKS = 1e9


@np.errstate(all="ignore")
def _counts(problem: Problem, name: str, levels: np.ndarray) -> np.ndarray:
    """Rows of numbers that vary continuously with the field, and are whole at each jump."""
    values = DEFAULTS | problem.p.as_dict() | {name: levels}
    p = SimpleNamespace(**values)
    orders = analytic.order_ranges(problem._replace(p=p), analytic.ARRAY)
    ends = [end + 0 * levels for pair in orders for end in pair]
    rows = [np.empty((0, len(levels)))]
    if p.order_at_least is not None:
        rows += [np.clip(end / p.order_at_least, 0.5, 1.5) for end in ends]
        ends.append(p.order_at_least + 0 * levels)
    if p.order_multiple_of is not None:
        rows += [np.minimum(end / p.order_multiple_of, _MOST_PACKS) for end in ends]
    return np.nan_to_num(np.vstack(rows), nan=1.5)


def possible_jumps(
    problem: Problem, name: str, samples: np.ndarray, most: int
) -> tuple[np.ndarray, bool]:
    """The levels between the samples, and whether those are all of them or `most` spread evenly."""
    counts = _counts(problem, name, samples)
    below, above = (
        np.minimum(counts[:, :-1], counts[:, 1:]),
        np.maximum(counts[:, :-1], counts[:, 1:]),
    )
    first = np.ceil(below)
    numbers = np.where(below < above, np.floor(above) - first + 1, 0).astype(np.int64)
    total = numbers.sum()
    picked = np.unique(np.linspace(0, total - 1, min(total, most)).round().astype(np.int64))
    place = np.searchsorted(numbers.cumsum(), picked, side="right")
    row, cell = np.unravel_index(place, numbers.shape)
    whole = first[row, cell] + picked - (numbers.cumsum() - numbers.ravel())[place]

    low, high, rises = samples[cell], samples[cell + 1], counts[row, cell] < counts[row, cell + 1]
    for _ in range(_HALVINGS if total else 0):
        middle = 0.5 * (low + high)
        is_past = (_counts(problem, name, middle)[row, np.arange(len(row))] >= whole) == rises
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    levels = np.array([float(f"{level:.{_DIGITS}g}") for level in high])
    return np.unique(levels.clip(samples[0], samples[-1])), total <= most
