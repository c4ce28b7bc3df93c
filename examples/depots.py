"""Which depots to open, and whom each serves: a location-inventory model for a MILP solver.

Pooling demand in one depot saves on inventory, but lengthens the trips.
"""

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

ITEM = twowh.Parameters.from_symbols(
    D=1000, W=100, A=250, C=10, S=15, C11=0.6, C12=1, C2=3, Ic=0.12, Id=0.09, M=0.1, alpha=0.03
)
LEASE, CARRIAGE = 600, 3.0  # a depot a year; a unit across the map


def location_model(depots: int, customers: int, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    sites, homes = rng.random((depots, 2)), rng.random((customers, 2))
    demand = rng.uniform(50, 400, customers)
    carriage = CARRIAGE * demand * np.linalg.norm(sites[:, None] - homes, axis=2)

    m = pyo.ConcreteModel()
    m.J, m.K = pyo.RangeSet(0, depots - 1), pyo.RangeSet(0, customers - 1)
    m.demand = pyo.Param(m.K, initialize=dict(enumerate(demand)))
    m.carriage = pyo.Param(m.J, m.K, initialize=dict(np.ndenumerate(carriage)))
    m.depot = twowh.ProfitCurveBlock(
        m.J, parameters=ITEM, decisions={"demand": (200, 9000)}, optional=True, tolerance=1e-5
    )
    m.serves = pyo.Var(m.J, m.K, within=pyo.Binary)
    m.once = pyo.Constraint(m.K, rule=lambda m, k: sum(m.serves[:, k]) == 1)
    m.if_open = pyo.Constraint(m.J, m.K, rule=lambda m, j, k: m.serves[j, k] <= m.depot[j].open)
    m.pooled = pyo.Constraint(
        m.J, rule=lambda m, j: m.depot[j].demand == sum(m.demand[k] * m.serves[j, k] for k in m.K)
    )
    m.total = pyo.Objective(
        expr=sum(depot.profit - LEASE * depot.open for depot in m.depot.values())
        - pyo.sum_product(m.carriage, m.serves),
        sense=pyo.maximize,
    )
    return m


if __name__ == "__main__":
    model = location_model(depots=5, customers=25)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    for number, depot in model.depot.items():
        if depot.open.value > 0.5:
            order = depot.solution().order_quantity
            print(f"depot {number}: demand {depot.demand.value:.0f}, order {order:.0f}")
