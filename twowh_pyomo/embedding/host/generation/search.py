"""Search a host for its best solution, in wider ranges if those that were assumed prove narrow."""

from typing import Any

import pyomo.environ as pyo

from ..decomposition.split import Decomposition
from ..state import set_values
from .progress import Progress
from .rounds import Rounds

#: An incumbent within this share of an assumed end of a range is at it.
_AT_EDGE = 0.05


def search(decomposition: Decomposition, progress: Progress) -> None:
    """The result is in `progress`, also if time runs out. The model is left at any values."""
    host, polisher, settings = progress.host, progress.polisher, progress.settings
    start = [(x, x.value) for x in host.variables()]
    if not polisher.integers:
        progress.judge(first := polisher.from_start(), "the start")
        if first.outcome.condition == pyo.TerminationCondition.unbounded:
            return
        if not first.is_solution:
            set_values(start)
    elif decomposition.linearised:
        progress.show(polisher.with_fractions(), "with fractions")

    for widenings in range(settings.most_widenings + 1):
        if widenings or (progress.solves and decomposition.assumed_arguments()):
            decomposition = Decomposition(host, settings)  # around the model's new values
        Rounds(decomposition, progress).run()
        if progress.incumbent is None:
            if not _move_to_edges(decomposition):
                break
        else:
            progress.incumbent.load()
            progress.at_assumed_edge = _at_edges(decomposition)
            if not progress.at_assumed_edge:
                break
    if progress.last is None:  # HiGHS found nothing to polish, as in an unbounded model
        set_values(start)
        progress.judge(polisher.by_rounding(), "rounded")


def _move_to_edges(decomposition: Decomposition) -> bool:
    """Put each Var with an assumed range at that range's end. Returns whether there is any."""
    host = decomposition.host
    variables = [x for x in decomposition.assumed_arguments() if host.is_variable(x.key)]
    set_values((host.nodes[x.key], x.high if x.is_assumed[1] else x.low) for x in variables)
    return bool(variables)


def _at_edges(decomposition: Decomposition) -> list[Any]:
    """The arguments whose value is at or past an assumed end of their range."""
    host, found = decomposition.host, []
    for x in decomposition.assumed_arguments():
        level, margin = host.value(x.key), _AT_EDGE * (x.high - x.low)
        is_low, is_high = level <= x.low + margin, level >= x.high - margin
        if (is_low and x.is_assumed[0]) or (is_high and x.is_assumed[1]):
            found.append(host.nodes[x.key])
    return found
