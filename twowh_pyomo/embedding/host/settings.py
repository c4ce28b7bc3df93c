"""Every number that steers the search. docs/host-solver.md describes the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HostSettings:
    """Each field is a *tolerance*, a limit on *effort*, or *tuned* on the benchmark's seed 0.

    None of them can make an answer infeasible or the bound false: Ipopt checks the first, and the
    second holds at any prices. A share of the objective is of its size, without its constant.
    """

    # Decomposition

    #: Effort: an integer Var with more values than this is searched like a continuous one.
    most_integer_values: int = 32
    #: Effort: the combinations of integers that one subproblem enumerates.
    most_combinations: int = 160
    #: Effort: a parameter or a nonlinear term with more continuous Vars than this is not searched
    #: in them. A parameter is then tied to them by a row, and a term is linearised.
    most_continuous_arguments: int = 3
    #: Effort: a host with more nonlinear terms in continuous Vars than this has them linearised.
    most_tabulated_terms: int = 30
    #: Tuned: a Var without a bound is searched up to this multiple of its value. If the incumbent
    #: ends near that edge, the search starts again from there.
    assumed_range: float = 8.0
    #: Effort: how often that is done, and how often a block's own bounds are widened in a polish.
    most_widenings: int = 3

    # Pricing

    #: Tuned: the points of the first grid, which all boxes share, and its fewest levels on an axis.
    first_grid: tuple[int, int] = 400, 7
    #: Effort: the most points of one step of the pattern search, for each start.
    pattern_points: int = 125
    #: Tuned: the pattern's first half-width, as a share of each axis, and its factor at each step.
    first_step: float = 0.12
    step_factor: float = 0.4
    #: Effort: how often those steps are taken afresh, towards an order far beyond the usual.
    most_climbs: int = 4
    #: Tuned: the steps for columns, and for a scan, which only ranks its points.
    pattern_steps: int = 7
    scan_steps: int = 4
    #: Tuned: the starts that a scan follows at each of its points, without packs and with them.
    scan_starts: tuple[int, int] = 3, 12
    #: Tuned: a search also keeps the best points that it saw at these multiples of the rows'
    #: prices, and with one output's price moved by these shares of the whole priced value.
    price_factors: tuple[float, ...] = 0.0, 0.3, 0.6, 0.8, 0.93, 1.07, 1.25, 1.6, 2.5, 6.0, 100.0
    price_moves: tuple[float, ...] = -3.0, -0.1, 0.1, 3.0
    #: Tuned: a subproblem is priced again once its prices are this share off all earlier ones.
    new_prices: float = 0.05
    #: Effort: the passes of column generation between two solves of the integer master.
    most_passes: int = 6
    #: Effort: each subproblem is priced this often, and all of them share this many times more.
    most_pricings: int = 6
    spare_pricings: int = 100
    #: Tuned: the points of a table along a subproblem's tied decisions, all axes together.
    table_points: int = 33
    #: Tolerance: a column may miss a limit by this share, which the polish mends. Blocks with
    #: formulas are priced on a coarse mesh, and have the second.
    limit_tolerance: float = 1e-4
    formula_limit_tolerance: float = 1e-2
    #: Tolerance: the same at a solution's values of the scanned Vars, where nothing needs mending.
    strict_limit_tolerance: float = 1e-6
    #: Tuned: in a search, a policy loses this multiple of its value for each share by which it
    #: misses a limit. That leads to narrow ranges which no grid would hit.
    limit_penalty: float = 1000.0

    # Scanning a Var that subproblems share

    #: Effort: the continuous Vars, and the combinations of integers, that are scanned together.
    most_scanned: int = 2
    most_scanned_combinations: int = 32
    #: Tuned: the first grid; and the same where pricing is slow or integers are scanned too.
    scan_points: int = 48
    fewest_scan_points: int = 12
    #: Effort: how often the most promising intervals are cut in four, at least and at most, and
    #: how many of them each time.
    scan_refinements: tuple[int, int] = 2, 12
    scan_intervals: int = 24
    #: Tolerance: it ends once no interval promises this share more than the best point.
    scan_gap: float = 1e-5
    #: Tuned: the peaks of a scan that go to the master.
    scan_peaks: int = 5
    #: Effort: how often a scan is repeated at new prices.
    most_scans: int = 4
    #: Effort: the turns that two Vars of one scan take.
    most_scan_turns: int = 8

    # The master and its cells

    #: Tolerance: the search ends when the master promises less than this share of the objective.
    gap: float = 1e-5
    #: Effort: the nodes of one integer master, and the rounds of master and polish.
    most_nodes: int = 2000
    most_rounds: int = 40
    #: Tuned: a table is first cut into cells that overestimate it by at most this share of the
    #: objective.
    first_cell_error: float = 2e-4
    #: Tuned: a mixture of orders that differ by more than this share is checked at its mean.
    wide_mixture: float = 0.1
    #: Tuned: if that fails, the range of those orders is cut into this many cells.
    order_cells: int = 6
    #: Tuned: from then on, orders this many packs from a chosen one are priced too.
    pack_steps: tuple[int, ...] = 1, 2, 4, 8, 16
    #: Tuned: if a polish ends this share of the objective below the master's promise, or the master
    #: has no solution, each block's order is also priced at these multiples.
    far_miss: float = 0.01
    order_factors: tuple[float, ...] = 0.1, 0.25, 0.5, 0.7, 1.4, 2.0, 3.0, 5.0, 10.0
    #: Effort: the first solution is sought among this many integers, those of least reduced cost.
    core_size: int = 2000
    #: Effort: the polishes in a row that may gain nothing, with an incumbent and without one.
    most_misses: tuple[int, int] = 3, 8
    #: Tuned: the arguments of a linearised term move by at most this share, halved at each miss.
    trust_region: float = 0.3
    #: Tuned: the cost of violating a scaled row, where the master has no solution without that.
    row_penalty: float = 1e4

    # The bound

    #: Tuned: in each round, cuts are made at these multiples of the prices that the search found.
    bound_price_factors: tuple[tuple[float, ...], ...] = (
        (1.0,),
        (0.25, 0.5, 0.75, 1.0, 1.4, 2.0, 4.0),
    )
    #: Tuned: the cells of a demand in each round. A tied capacity has half as many.
    bound_cells: tuple[int, ...] = 12, 24
    #: Effort: a later round divides those cells into pieces, for up to this many certified solves.
    bound_solves: int = 40_000
    #: Effort: it is not made at all if it has more cuts than that and this many for each block.
    cuts_a_block: int = 500
    #: Effort: the nodes of its MILP.
    bound_nodes: int = 500
    #: Effort: no further round is made once the gap is below this share, on a host with fewer
    #: blocks than `many_blocks` and on any other.
    bound_gaps: tuple[float, float] = 8e-3, 8e-4
    many_blocks: int = 30
    #: Effort: the share of `timelimit` that the search leaves for the bound.
    bound_time_share: float = 0.15
