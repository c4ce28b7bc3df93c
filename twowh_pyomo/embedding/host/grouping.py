"""Group the lines of an array."""

import numpy as np


def line_numbers(table: np.ndarray) -> np.ndarray:
    """A number from 0 for each line, which is the same for equal lines."""
    if not table.size:
        return np.zeros(len(table), np.intp)
    order = np.lexsort(table.T)
    is_new = (table[order][1:] != table[order][:-1]).any(axis=1)
    numbers = np.empty(len(table), np.intp)
    numbers[order] = np.append(0, is_new.cumsum())
    return numbers


def best_of_groups(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The lines that are the first best of their group, by `values` or by any column of it."""
    if not len(groups):
        return np.zeros(0, np.intp)
    order = groups.argsort(kind="stable")
    is_first = np.append(True, np.diff(groups[order]) != 0)
    starts, values = np.flatnonzero(is_first), values.reshape(len(groups), -1)[order]
    is_best = values == np.maximum.reduceat(values, starts)[is_first.cumsum() - 1]
    lines = np.where(is_best, np.arange(len(order))[:, None], len(order) - 1)
    return order[np.unique(np.minimum.reduceat(lines, starts))]
