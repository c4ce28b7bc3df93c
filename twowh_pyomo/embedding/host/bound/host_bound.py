"""Check that a host is one that the bound covers, and bound it."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..decomposition.rows import HostRow
from ..decomposition.split import Decomposition
from ..expressions import Linear, add_multiple
from ..generation.progress import Progress
from ..grouping import line_numbers
from ..settings import HostSettings
from .alternatives import PRICED_PARTS, Alternatives, NoBound, name_of
from .cuts import CutRequest, certified_cuts
from .relaxation import relaxation

#: What the bound allows for HiGHS's tolerances, as a share of the sum of the objective's terms.
_ROUNDING = 1e-7
#: The cuts together, and the MILP, may each be loose by this share of the gap that is aimed at.
_CUT_SHARE, _MILP_SHARE = 0.01, 0.5
#: A MILP with fewer alternatives than this is solved to the end, as that costs next to nothing.
_FEW_ALTERNATIVES = 100
#: Prices that differ by less than this share give the same cut.
_SAME_PRICE = 0.01
_NOT_LINEAR = (
    "is not linear in the host's Vars and the blocks' profit, deliveries, space and orders"
)

#: Prices that owe nothing to the search, as multiples of the order cost for a usual amount.
_FIXED_PRICE_FACTORS = 0.25, 1.0, 4.0, 16.0, 64.0

#: The worth of one more unit of each atom.
AtomPrices = dict[int, float]


class Bound:
    def __init__(self, decomposition: Decomposition, settings: HostSettings) -> None:
        """Raises NoBound if the host is not of that kind."""
        self._host = host = decomposition.host
        for policies in host.blocks:
            name = name_of(policies.block)
            if not policies.is_exact or policies.regions or policies.block._form.region:
                raise NoBound(f"{name} has formulas or a `region`")
            if not policies.is_whole():
                raise NoBound(f"the integers of {name} have been relaxed")
            if "profit" not in policies.parts or not policies.has_all_equations():
                raise NoBound(f"the profit or the equations of {name} have been edited")
        if decomposition.groups:
            decomposition = Decomposition(host, settings, scans=False)
        self._decomposition, self._settings = decomposition, settings
        self._alternatives = self._cover(settings.bound_cells[0], False)
        #: For each block, the atoms that its alternatives set. The MILP decides all others.
        self._atoms = [
            dict.fromkeys(x.key for x in y.subproblem.arguments) for y in self._alternatives
        ]
        if not self._is_linear(host.objective):
            raise NoBound(f"the objective {_NOT_LINEAR}")
        self._rows = list(filter(self._keeps, [*host.rows, *decomposition.adoption.ties.values()]))

    def _cover(self, cells: int, splits_renting: bool) -> list[Alternatives]:
        blocks = zip(self._decomposition.subproblems, self._host.blocks, strict=False)
        return [Alternatives(*block, cells, splits_renting) for block in blocks]

    def _is_linear(self, terms: dict[int, float]) -> bool:
        host, adoption = self._host, self._decomposition.adoption
        for key in (x for x in terms if not (host.is_variable(x) or x in adoption.ties)):
            if (block := adoption.owner(host.leaves(host.nodes[key]))) is None:
                return False
            alternatives = self._alternatives[block]
            form = alternatives.linear(host.nodes[key])
            if form is None or form.keys() - {None, "profit", *PRICED_PARTS, *alternatives.free}:
                return False
            self._atoms[block][key] = None
        return True

    def _keeps(self, row: HostRow) -> bool:
        """A limit on one block's own policy may be left out, which only relaxes the host."""
        if self._is_linear(row.terms):
            return True
        adoption, leaves = self._decomposition.adoption, self._host.leaves_of_row(row)
        if leaves and (block := adoption.owner(leaves)) is not None:
            policies = self._host.blocks[block]
            is_its_own = row.source is not None and row.source.parent_block() is policies.block
            variables = adoption.variables_among(leaves) - {id(policies.inputs.get("open"))}
            if is_its_own or not variables:
                return False
        name = "a tied cycle or a parameter" if row.source is None else name_of(row.source)
        raise NoBound(f"{name} {_NOT_LINEAR}")

    def value(self, progress: Progress, deadline: float) -> float:
        """No solution is better than this, counted as the master does. The incumbent is loaded.

        The search only suggests the prices of the cuts, and the bound holds at any.
        """
        settings, host, incumbent = self._settings, self._host, progress.best_value
        known = host.current_values()
        turnover = sum(abs(x * host.value(key, known)) for key, x in host.objective.items()) or 1.0
        aim = settings.bound_gaps[len(host.blocks) >= settings.many_blocks]
        aim *= abs(incumbent + host.constant) or turnover
        suggested = [progress.relaxed_prices, self._multipliers(progress)]
        requests, best = self._requests(suggested, 0, aim), math.inf
        # Without prices, one cut is exact whether or not the policy rents.
        has_prices = any(x.prices.any() for x in requests)
        for level, cells in enumerate(settings.bound_cells):
            if level or has_prices:
                self._alternatives = self._cover(cells, has_prices)
                requests = self._requests(suggested, level, aim)
            if level:
                most_cuts = settings.bound_solves + settings.cuts_a_block * len(requests)
                if sum(len(x.lines) for x in requests) > most_cuts:
                    break
                requests = _in_pieces(requests, (best - incumbent) / aim, settings.bound_solves)
            cuts = certified_cuts(requests, deadline)
            blocks = list(zip(self._alternatives, map(list, self._atoms), cuts, strict=True))
            problem = relaxation(self._decomposition, self._rows, blocks, progress.likely_integers)
            is_small = sum(x.count for x in self._alternatives) < _FEW_ALTERNATIVES
            loose = 0.0 if is_small else _MILP_SHARE * aim
            is_last = level == len(settings.bound_cells) - 1
            solved = problem.solve(
                deadline,
                gap=loose / 2,
                must_beat=incumbent + loose,
                enough=math.inf if is_last else incumbent + aim,  # then a finer round must follow
                most_nodes=settings.bound_nodes,
            )
            best = min(best, solved.bound + _ROUNDING * turnover)
            if best - incumbent <= aim or solved.is_cut_short:
                break
        return best

    def _multipliers(self, progress: Progress) -> AtomPrices:
        """The prices that Ipopt's multipliers at the incumbent give."""
        host, solve, duals = self._host, progress.incumbent, {}
        if solve is not None and solve.program is not None:
            rows = zip(solve.program.rows, solve.outcome.duals, strict=False)
            duals = {id(row.component): dual for row, dual in rows if not row.is_lifted}
        prices = defaultdict(float, host.objective)
        for row in (x for x in host.rows if x.source is not None and id(x.source) in duals):
            for key, coefficient in row.terms.items():
                prices[key] -= host.sign * duals[id(row.source)] * coefficient
        return prices

    def _requests(self, suggested: list[AtomPrices], level: int, aim: float) -> list[CutRequest]:
        """For each open alternative, cuts at 0 and at multiples of the suggested prices."""
        requests, factors = [], self._settings.bound_price_factors[level]
        for alternatives, atoms in zip(self._alternatives, self._atoms, strict=True):
            worths = [self._worth(alternatives, list(atoms), prices) for prices in suggested]
            table = [np.zeros((alternatives.count, len(PRICED_PARTS)))]
            table += [x * _charges(alternatives, worth) for worth in worths for x in factors]
            if level:  # the incumbent may say nothing of a limit that binds elsewhere
                table += _fixed_prices(alternatives, {name for worth in worths for name in worth})
            lines, prices = (
                np.tile(np.arange(alternatives.count), len(table)),
                np.concatenate(table),
            )
            rough = np.sign(prices) * np.exp(
                (np.log(abs(prices)) / _SAME_PRICE).round() * _SAME_PRICE
            )
            kept = np.unique(line_numbers(np.column_stack([lines, rough])), return_index=True)[1]
            kept = kept[alternatives.is_open[lines[kept]]]
            weight = max(np.max(abs(worth.get("profit", 0.0)), initial=0.0) for worth in worths)
            slack = _CUT_SHARE * aim / len(self._alternatives) / (weight or 1.0)
            requests.append(CutRequest(alternatives, lines[kept], prices[kept], slack))
        return requests

    def _worth(self, alternatives: Alternatives, atoms: list[int], prices: AtomPrices) -> Linear:
        """What a unit of each of a block's parts and decisions is worth at these prices."""
        worth: Linear = {}
        for key in atoms:
            sharers = len(self._decomposition.adoption.users.get(key, [None]))
            form = alternatives.linear(self._host.nodes[key]) or {}
            add_multiple(worth, form, prices.get(key, 0.0) / sharers)
        return worth


def _in_pieces(requests: list[CutRequest], looseness: float, most_solves: int) -> list[CutRequest]:
    """The same requests, for cuts that are so many times tighter along a range of demand.

    What (P23) gives away is about proportional to the width of a piece.
    """
    ranges = np.hstack([x.alternatives.range_of("demand")[:, x.lines] for x in requests])
    if not (ranges[0] < ranges[1]).any():
        return requests
    pieces = math.ceil(min(looseness, most_solves / ranges.size))
    return [x._replace(pieces=pieces) for x in requests]


def _charges(alternatives: Alternatives, worth: Linear) -> np.ndarray:
    """The price of each priced part in units of profit, with a line for each alternative."""
    costs = {name: -worth.get(name, 0.0) for name in PRICED_PARTS}
    for k, slope in alternatives.fields["own_capacity"].items():
        if k is not None:  # own stock needs that much capacity
            costs["own_stock"] = costs["own_stock"] - np.divide(worth.get(k, 0.0), slope)
    columns = (np.divide(x, worth.get("profit", 0.0)) for x in costs.values())
    charges = np.column_stack([np.broadcast_to(x, alternatives.count) for x in columns])
    # (P19) needs the prices of stock to be at least 0.
    return np.nan_to_num(charges, posinf=0.0, neginf=0.0).clip([-np.inf, 0.0, 0.0])


def _fixed_prices(alternatives: Alternatives, used: set[Any]) -> list[np.ndarray]:
    """A wide range of prices for each priced part that the host uses, one at a time."""
    order_cost, cycle = alternatives.item().order_cost, alternatives.block.usual_cycle
    # At this price, a usual order of demand · cycle costs as much as the deliveries do.
    for_goods = order_cost / (alternatives.range_of("demand")[1] * cycle**2)
    used = used | ({"own_stock"} if alternatives.fields["own_capacity"].keys() - {None} else set())
    found = []
    for position, name in enumerate(PRICED_PARTS):
        for factor in _FIXED_PRICE_FACTORS if name in used else ():
            found.append(prices := np.zeros((alternatives.count, len(PRICED_PARTS))))
            usual = order_cost if name == "orders" else for_goods
            prices[:, position] = np.nan_to_num(factor * usual, posinf=0.0)
    return found
