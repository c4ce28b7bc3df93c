"""Depot location: which depots open, and one depot for each customer."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import twowh_pyomo as twowh

from .draws import Draws, free_optimum
from .instance import Instance
from .tables import best_profits

MOST_BAYS = 4
#: The MILP stops at this relative gap, which is the accuracy asked of a reference.
_GAP = 1e-5


class Network(NamedTuple):
    """Demands are whole numbers of a lot, so a table holds every demand that a depot can have."""

    depots: list[twowh.Parameters]
    leases: list[float]
    lot: float
    lots: np.ndarray  # each customer's demand
    throughput: int  # the most lots that a depot serves
    haulage: np.ndarray  # by depot and customer, per unit time
    bay_size: float  # 0 if each depot's own space is given
    bay_lease: float
    partial_fill: bool


def generate(size: int, seed: int, has_bays: bool = False, time_limit: float = 300) -> Instance:
    """At `time_limit`, in seconds, the reference's MILP gives the best that it has found."""
    network = draw(size, seed, has_bays)
    return Instance(
        lambda: build(network, demand_is_decision=seed % 2 == 1),
        lambda: reference(network, time_limit),
    )


def draw(size: int, seed: int, has_bays: bool) -> Network:
    draws = Draws(seed)
    lot = 100.0 if draws.is_round else draws.rng.uniform(45, 55)
    lots = draws.rng.integers(*((1, 9) if draws.is_round else (2, 17)), size=4 * size)
    throughput = int(min(14 * lots.mean(), 0.8 * lots.sum()))
    usual_demand = 0.7 * throughput * lot
    depots = [draws.item(demand=usual_demand, unit_cost=10, price=15) for _ in range(size)]
    leases = [draws.number(400, 1400, 100) for _ in depots]
    # The map grows with the size, so that depots are as dense at any size.
    sites, customers = (draws.rng.random((n, 2)) * np.sqrt(size / 10) for n in (size, 4 * size))
    distances = np.linalg.norm(sites[:, None] - customers, axis=2)
    haulage = 5 * (distances.round(2) if draws.is_round else distances) * lot * lots
    stock = float(np.mean([free_optimum(p).own_stock for p in depots]))
    bay_size = draws.number(0.25 * stock, 0.35 * stock, 50) if has_bays else 0.0
    bay_lease = draws.number(0.2 * bay_size, 0.5 * bay_size, 10)
    return Network(
        depots, leases, lot, lots, throughput, haulage, bay_size, bay_lease, draws.partial_fill
    )


def build(net: Network, demand_is_decision: bool) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    depots, customers = range(len(net.depots)), range(len(net.lots))
    demands, most = (net.lot * net.lots).tolist(), net.lot * net.throughput
    m.serves = pyo.Var(depots, customers, within=pyo.Binary)
    served = [sum(demands[k] * m.serves[j, k] for k in customers) for j in depots]
    parameters: dict[int, dict[str, Any]] = {j: net.depots[j].as_dict() for j in depots}
    if net.bay_size:
        m.bays = pyo.Var(depots, within=pyo.Integers, bounds=(0, MOST_BAYS))
    for j in depots:
        if net.bay_size:
            parameters[j]["own_capacity"] = net.bay_size * m.bays[j]
        if not demand_is_decision:
            parameters[j]["demand"] = served[j]
    m.depot = twowh.TwoWarehouseBlock(
        depots,
        parameters=parameters,
        decisions={"demand": (min(demands), most)} if demand_is_decision else {},
        partial_fill=net.partial_fill,
        optional=True,
    )
    m.one_depot = pyo.Constraint(customers, rule=lambda m, k: sum(m.serves[:, k]) == 1)
    m.only_if_open = pyo.Constraint(
        depots, customers, rule=lambda m, j, k: m.serves[j, k] <= m.depot[j].open
    )
    if demand_is_decision:
        m.demand_is_served = pyo.Constraint(
            depots, rule=lambda m, j: m.depot[j].demand == served[j]
        )
    else:
        m.throughput = pyo.Constraint(depots, rule=lambda m, j: served[j] <= most)
    costs = sum(net.leases[j] * m.depot[j].open for j in depots)
    costs += sum(float(net.haulage[j, k]) * m.serves[j, k] for j in depots for k in customers)
    if net.bay_size:
        costs += net.bay_lease * sum(m.bays.values())
    m.total = pyo.Objective(
        expr=sum(b.profit for b in m.depot.values()) - costs, sense=pyo.maximize
    )
    return m


def reference(net: Network, time_limit: float) -> float:
    earnings = _earnings(net)
    depot_of = _assignment(net, earnings, time_limit)
    loads = np.bincount(depot_of, net.lots, len(net.depots)).astype(int)
    earned = sum(earnings[j, load - 1] for j, load in enumerate(loads) if load)
    return float(earned - net.haulage[depot_of, np.arange(len(depot_of))].sum())


def _earnings(net: Network) -> np.ndarray:
    """What each open depot earns from 1, 2, ... lots, with its best bays and after its leases."""
    demands = net.lot * np.arange(1, net.throughput + 1)
    bays = np.arange(MOST_BAYS + 1 if net.bay_size else 1)
    rows = {"demand": np.tile(demands, len(bays))}
    if net.bay_size:
        rows["own_capacity"] = np.repeat(net.bay_size * bays, len(demands))
    profits = best_profits(net.depots, [rows] * len(net.depots), net.partial_fill)
    by_bays = np.reshape(profits, (len(net.depots), len(bays), -1)) - net.bay_lease * bays[:, None]
    return by_bays.max(axis=1) - np.array(net.leases)[:, None]


def _assignment(net: Network, earnings: np.ndarray, time_limit: float) -> np.ndarray:
    """Each customer's depot, by a MILP with binaries for serving, each load, and opening."""
    (depots, customers), loads = net.haulage.shape, np.arange(1, net.throughput + 1)

    def each_depot(block: np.ndarray) -> Any:
        return sparse.kron(sparse.eye(depots), np.atleast_2d(block))

    one_depot = [sparse.kron(np.ones((1, depots)), sparse.eye(customers)), None, None]
    load_is_served = [each_depot(net.lots), each_depot(-loads), None]
    one_load_if_open = [None, each_depot(np.ones(len(loads))), -sparse.eye(depots)]
    only_if_open = [sparse.eye(depots * customers), None, each_depot(-np.ones((customers, 1)))]
    rows = sparse.bmat([one_depot, load_is_served, one_load_if_open, only_if_open], format="csr")
    counts = customers, 2 * depots, depots * customers
    costs = np.concatenate([net.haulage.ravel(), -earnings.ravel(), np.zeros(depots)])
    result = milp(
        costs,
        constraints=LinearConstraint(
            rows, np.repeat([1, 0, -np.inf], counts), np.repeat([1, 0, 0], counts)
        ),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": _GAP, "time_limit": time_limit},
    )
    if result.x is None:
        raise RuntimeError(f"the MILP found no assignment: {result.message}")
    return result.x[: depots * customers].reshape(depots, customers).argmax(axis=0)
