"""Every number that steers the search for a plan; see docs/plans.md."""

from dataclasses import dataclass

#: The most deliveries of a plan. Time and memory grow about in step with them.
MOST_ORDERS = 2000
#: The most periods of a forecast. Each adds a segment to the Pyomo model.
MOST_PERIODS = 10_000
#: Dates within this share of the horizon are one date: a few roundings of a sum.
SAME_DATE = 1e-12


@dataclass(frozen=True)
class PlanSettings:
    """Each field is a *tolerance*, a limit on *effort*, or *tuned* on random plans.

    A cycle's *costs* are those that it trades off: ordering, holding, waiting, interest and rent.
    """

    # The grid

    #: Tuned: the shares of a cycle that its shortage is first tried at.
    shortage_shares: tuple[float, ...] = 0.0, 0.12, 0.35, 0.7
    #: Tuned: the dates of a grid, as far as each cycle then has from the second to the third.
    grid_dates: int = 120
    fewest_per_cycle: int = 8
    most_per_cycle: int = 24
    #: Tuned: against a limit or a jump, a cycle loses by the step and not by its square. So the
    #: grid is then finer by this factor, up to so many dates; by its root if a shortage can fill
    #: the gap.
    finer_at_edges: float = 4.0
    dates_at_edges: int = 1200
    #: Effort: a grid has two dates for each period of a forecast and each knot, up to this many.
    dates_for_periods: int = 240
    #: Effort: with `every`, all multiples are tried up to this many for each cycle, or in all.
    multiples_per_cycle: int = 40
    all_multiples: int = 400
    #: Effort: among so few dates, every pair is tried as a cycle.
    all_pairs: int = 64
    #: Tuned: otherwise every pair within this many usual cycles is, and longer ones in steps by
    #: the ratio, up to the third; or the fourth, where a jump in cost may pay for a long cycle.
    window: float = 2.2
    window_ratio: float = 1.2
    longest: float = 5.0
    longest_at_jumps: float = 24.0
    #: Effort: the halvings in the search for each cycle's stock-out; and with `every`.
    halvings: int = 3
    halvings_on_multiples: int = 14
    #: Tuned: a cycle stays in that search if it is on a path within this share of a cycle's costs
    #: of the best. The share halves with the step.
    promising: float = 0.6
    #: Effort: besides the best path for each number of orders, so many others are refined, if they
    #: are within this share of a cycle's costs, and the plan has at most the third's orders.
    other_paths: int = 4
    other_path_gap: float = 0.02
    other_paths_up_to: int = 60
    #: Tuned: the same share where there are limits or jumps.
    other_path_gap_at_edges: float = 0.3
    #: Tuned: a limit that is broken by its own size costs as much as this many cycles.
    penalty: float = 1e3
    #: Tuned: a second grid charges only this. It finds plans that only just meet their limits,
    #: whose nearest dates on the grid break them.
    lenient_penalty: float = 3.0

    # From the grid to a peak

    #: Tuned: dates are refined in arrays until their step is this share of a short cycle.
    last_step: float = 4e-3
    #: Tuned: nor more than this share over the orders, as one order more changes ever less.
    last_step_by_orders: float = 0.05
    #: Effort: the rounds of that.
    most_refinements: int = 60
    #: Effort: the plans that IPOPT polishes, for one set of decisions.
    most_polished: int = 4
    #: Effort: at most so many of them were refined at the lenient penalty.
    most_nearly_valid: int = 1
    #: Tuned: IPOPT may gain this many times what the refinement last did, or what
    #: IPOPT itself has on another schedule.
    polish_gain: float = 5.0
    #: Effort: how often IPOPT goes on across the borders that it ends on.
    most_crossings: int = 12
    #: Tolerance: profits tie within this share of the money turned over, as the arrays' do.
    tie: float = 1e-10

    # Decisions

    #: Effort: the even levels of a decision, and as many again in steps by a ratio.
    decision_levels: int = 25
    #: Effort: how often those lines are scanned; and the peaks of them that are searched from.
    most_sweeps: int = 3
    most_starts: int = 3
    #: Tuned: a peak of the scan can be this share of the plan's costs too low.
    scan_error: float = 0.15
    #: Effort: how often the grid is searched again at the decisions that IPOPT has found.
    most_regrids: int = 6
