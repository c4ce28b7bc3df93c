"""Every number that steers the search for an (s, S) rule. docs/reordering.md has the method."""

from dataclasses import dataclass
from typing import NamedTuple

from .estimate import MOST_PERIODS


class Stage(NamedTuple):
    """Each stage refines the best gaps of the one before, on longer runs."""

    #: The standard error that its runs aim at, as a share of the loss (margin less profit).
    error: float
    #: The range of their length, in cycles.
    fewest_cycles: int
    most_cycles: int
    #: How many of the best gaps it refines.
    kept: int
    #: How often it tries the gaps halfway to their neighbours.
    halvings: int
    #: How finely it places the order-up-to level, as a share of the spread.
    precision: float
    #: No run takes more than the work that the search has left, over this: about how many runs
    #: the stage makes, and some more for the later stages.
    runs: int


@dataclass(frozen=True)
class ReorderSettings:
    """Each field is a *tolerance*, a limit on *effort*, or *tuned* on the benchmark's items.

    The *gap* is S − s. The *spread* is the standard deviation of demand until a delivery, and the
    *size* is about that of the best order.
    """

    # The work for one item, in steps of the loop. A usual item takes about 10 million.

    #: Effort: for all of its searches together, and for each of the few runs that report on a rule.
    search_work: float = 170e6
    report_work: float = 14e6
    #: Effort: an item whose cycle has more periods than the first is simulated with fewer reviews,
    #: about the second in a cycle, which are still too many to matter.
    most_reviews_a_cycle: float = 25_000
    reviews_a_cycle: float = 2500

    #: Effort: no stage but the last takes more than this share of the work that is left.
    stage_share: float = 0.7
    #: Effort: no gap is so small that more orders fall in a lead time and the wait for a sale.
    #: Against the safety stock for so long, smaller orders would save next to nothing.
    most_orders_a_lead_time: float = 100

    # The length of a run

    #: Tuned: the stages under random demand.
    stages: tuple[Stage, ...] = (
        Stage(0.02, 30, 200, 4, 1, 0.25, 600),
        Stage(0.008, 100, 1200, 5, 1, 0.1, 200),
        Stage(0.003, 300, 5000, 3, 1, 0.06, 70),
        Stage(0.0015, 600, 20_000, 1, 0, 0.06, 20),
    )
    #: Tuned: with no variance a few cycles are exact, but profit has steps that need precision.
    certain_stages: tuple[Stage, ...] = (
        Stage(0.003, 12, 12, 5, 5, 0.05, 1000),
        Stage(0.0003, 60, 60, 3, 3, 0.002, 400),
    )
    #: Tuned: near a fill-rate target, the fill rate's error counts this many times a stage's, and
    #: runs may be this many times as long, since profit can be steep in it.
    fill_error_weight: float = 4.0
    target_effort: int = 3
    #: Effort: the cycles over which noise is measured, and the fewest on which a rule is judged.
    pilot_cycles: int = 400
    fewest_cycles: int = 8
    #: Effort: neither of those two asks for more periods than this.
    most_pilot_periods: float = MOST_PERIODS / 10
    #: Effort: no cycle of more periods is tried.
    longest_cycle: float = MOST_PERIODS / 50

    # The first grid of gaps

    #: Tuned: it falls by this ratio from so many sizes, down to a share of the size or of one
    #: period's demand, whichever is more.
    gap_ratio: float = 1.45
    largest_gap: float = 3.0
    least_gap_in_sizes: float = 1 / 12
    least_gap_in_periods: float = 1 / 3
    #: Tuned: orders at which profit has a step are added, from this share of the size up, unless
    #: the grid has a gap within the second share of theirs.
    least_step: float = 1 / 30
    same_gap: float = 0.08
    #: Tuned: for a pack above this share of the size, each count up to so many sizes is added.
    large_pack: float = 1 / 8
    packs_until: float = 1.5

    #: Tuned: the first caps on an order: a period's demand plus so many of its standard deviations,
    #: and so many periods' demand.
    cap_margins: tuple[float, ...] = -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 4.0
    cap_periods: tuple[float, ...] = 1.5, 2.0, 3.0, 5.0

    # The order-up-to level for one gap

    #: Tuned: the first safety stocks, in spreads; and without a target, backlogs, in orders.
    safety_stocks: tuple[float, ...] = 0.0, 1.5, 3.0
    backlogs: tuple[float, ...] = 0.3, 1.0
    #: Tuned: the first step on the first grid, in spreads or in gaps, and in later stages.
    first_step_in_spreads: float = 1 / 2
    first_step_in_gaps: float = 1 / 16
    later_step_in_spreads: float = 1 / 8
    #: Tuned: on the first grid, the level is placed no finer than this share of the gap.
    first_precision: float = 0.01
    #: Tuned: the spread is taken to be at least this share of the size.
    least_spread: float = 0.02
    #: Effort: the steps of one line search, which double.
    most_steps: int = 16
    #: Effort: so many steps up in a row, of half an order or more, may fill no more before the
    #: stores count as full.
    idle_steps: int = 3

    # Confirming a rule that may miss its target

    #: Tolerance: the limit on work has cost accuracy if it left this many times the error aimed at.
    coarse: float = 1.5
    #: Effort: a run that confirms a rule takes this share of the searches' work, and has a period
    #: for so many steps of it. The searches leave the last share for those runs.
    confirming_share: float = 0.025
    work_a_period: float = 6
    kept_to_confirm: float = 0.15
    #: Tolerance: such a run refutes a fill rate only by more than this, about two of its standard
    #: errors. Within that it knows no better than the search, and profit can be steep there.
    confirming_noise: float = 0.005
    #: Tuned: if it misses, the level is raised by so many spreads; or if it has a cap, standing
    #: orders of so many periods' demand are tried.
    safer_levels: tuple[float, ...] = 0.5, 2.0
    safer_caps: tuple[float, ...] = 1.25, 2.0, 5.0
    #: Effort: the runs between a level that misses and one that does not.
    narrowing_runs: int = 2
    #: Tuned: no delivery is taken to be later than so many standard deviations of the lead time.
    #: They are many, since an order waits for all before it.
    latest_delivery: float = 6.0

    # The answer

    #: Tolerance: a target is met within this much. One out of reach gives way to this much less
    #: than the most that can be filled.
    fill_rate_tolerance: float = 0.002
    #: Tolerance: round numbers may cost this share of the loss. None finer than the second share
    #: of the spread are tried.
    rounding_cost: float = 0.002
    finest_rounding: float = 1e-4
