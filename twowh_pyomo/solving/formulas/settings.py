"""Every number that steers the search for an item with formulas; see docs/formulas.md."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twowh_solvers.problem import LONGEST

#: What `optimal` promises: collocation and the integrator differ by at most this share of revenue.
AGREEMENT = 1e-8
#: A limit is met to this share, as the two methods' times may differ by a tenth of it.
LIMIT_TOLERANCE = 10 * AGREEMENT
#: A stock or a shortage of this many classical cycles is about as long as any that is tried.
ENDLESS = LONGEST / 10
#: A run that takes this share of the stock's time is what makes a long cycle long.
NEVER_STOPS = 0.8


class Density(NamedTuple):
    """A grid of policies. Its times are in classical cycles."""

    stocks: tuple[float, ...]  # how long rented stock lasts
    shortages: tuple[float, ...]
    #: A partial fill has steps by this ratio, from this share of the classical order.
    ratio: float
    least: float
    nodes: int | None  # of a segment, if not the usual few
    zoom: int  # the levels of a finer grid between a top's neighbours
    #: A start whose times are within this ratio of a peak would only find that peak again. It is
    #: a step or two of the grid.
    same_peak: float


_COARSE = Density(
    stocks=tuple(np.geomspace(0.05, 12, 9)),
    shortages=(0.0, 0.05, 0.15, 0.4, 1.0, 3.0),
    ratio=2.0,
    least=0.05,
    nodes=None,
    zoom=7,
    same_peak=1.6,
)
_FINE = _COARSE._replace(
    stocks=(1e-3, *np.geomspace(0.02, 16, 28), *np.geomspace(30, LONGEST, 8)),
    shortages=(0.0, *np.geomspace(0.01, 16, 22)),
    ratio=1.28,
    least=0.02,
    zoom=9,
)
_DENSE = _FINE._replace(
    stocks=(1e-3, *np.geomspace(0.02, 6, 86)),
    shortages=(0.0, *np.geomspace(0.01, 4, 40)),
    ratio=1.07,
    nodes=32,
    same_peak=1.1,
)


@dataclass(frozen=True)
class FormulaSettings:
    """Each field is a *tolerance*, a limit on *effort*, or *tuned* on the benchmark's mixtures.

    A policy's *costs* are those that it trades off: ordering, holding, waiting, interest and rent.
    """

    # The scan

    #: Tuned: the grid on which values of the decisions are compared; the usual one; and that which
    #: is added, over the shorter cycles, for rates that change too fast for it.
    coarse: Density = _COARSE
    fine: Density = _FINE
    dense: Density = _DENSE
    #: Tuned: long shortages have a grid of their own, and are cut this far from their ends.
    long_shortages: tuple[float, ...] = 30, 100, 1e3, 3e4, LONGEST
    shortage_cuts: tuple[float, ...] = 4, 50, 2000
    #: Effort: where an order is set or compared, the coarse grid also has these stocks.
    large_orders: tuple[float, ...] = 30, 100, 400
    #: Effort: no partial fill is scanned beyond this many classical orders.
    largest_partial_fill: float = 1e3
    #: Tuned: a stock or a shortage of this many classical cycles may be on its way to no end.
    far: float = 16.0
    #: Tuned: a peak whose cycle is off the classical one by this ratio has grids of its own.
    off_centre: float = 5.0
    #: Effort: the even levels of a decision along a line; and in a grid of two, three or more.
    decision_levels: tuple[int, ...] = 25, 8, 5, 3
    #: Effort: in a wide range, levels are at most this ratio apart.
    decision_ratio: float = 1.4
    #: Effort: how often lines through the best decisions are scanned, before and after the climbs.
    most_sweeps: int = 3
    #: Effort: the values of the decisions that are scanned in one array, which bounds the memory.
    rows_at_once: int = 128
    #: Effort: the tops of one grid that are looked at more closely.
    most_tops: int = 32
    #: Effort: the tops over the decisions that are searched around, besides each piece's best.
    most_starts: int = 6
    #: Effort: once so many have been in all, a new piece is treated like any other top.
    most_started: int = 32
    #: Tuned: a top of the scan can be below its peak by this share of its costs; and one that has
    #: a higher neighbour across a kink can hide a peak that is higher by the second.
    scan_error: float = 0.08
    kink_error: float = 0.005
    #: Tuned: a scan's profit is right to this share of the costs, at its own policy.
    pricing_error: float = 1e-3
    #: Effort: so many tops that cannot win are still climbed for the list of peaks, if they are
    #: behind by at most this share of the best profit, or of its costs.
    most_lesser_peaks: int = 8
    lesser_peak_gap: float = 0.5
    #: Effort: a date that decisions move is tried at this many places in the cycle, or a few more.
    date_places: int = 5

    # From a start to a peak

    #: Effort: the pieces that a walk climbs without a gain, and the borders of one comparison.
    most_pieces: int = 12
    #: Tuned: a start that is behind the best by this share of its costs gets only a brief climb.
    far_behind: float = 0.3
    #: Tolerance: a start within this ratio of where a climb failed would only repeat that.
    same_start: float = 1.001
    #: Tolerance: profits tie within this share of the money turned over, which is a hundred times
    #: Ipopt's tolerance, and that of the integrator.
    tie: float = 1e-11
    #: Tolerance: the mesh is refined until it is within this share of revenue of the integrator.
    #: The finest need only be within AGREEMENT.
    settled: float = 5e-10
    #: Tuned: a climb on the first mesh is right to this share of the costs, so a peak that is
    #: further behind is not refined.
    rough_error: float = 0.01

    # IPOPT

    #: Tuned: a mesh that is off by this share of revenue may have led to a peak that is not there.
    misleading_error: float = 1e-6
    #: Tuned: a run moves the decisions by at most this many steps of their grid, and with fast
    #: rates the times by this share of the cycle. If that binds, the next run's trust region is
    #: larger by the third.
    decision_reach: float = 2.0
    time_reach: float = 0.05
    reach_growth: float = 3.0
    #: Tuned: after a run diverges, the decisions' trust region is smaller by this. A cut by
    #: `reach_growth` alone left runs diverging where demand is exponential in the price.
    reach_cut: float = 9.0
    #: Effort: the runs for one piece on one mesh.
    most_runs: int = 15

    # Integration

    #: Tuned: moving the decisions can gain this share of the costs, unless they are further than
    #: the second number of steps from those of every peak so far.
    decision_gain: float = 0.15
    same_decisions: float = 0.5
    #: Effort: the evaluations of the equations in all the climbs' production runs. It is about five
    #: times what an item with a decision and packs takes.
    most_production_steps: int = 1_500_000
