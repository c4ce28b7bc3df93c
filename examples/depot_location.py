"""Which depots to open, whom each serves, and how many bays of own space each leases.

Pooling demand in one depot saves on inventory, but lengthens the trips.
"""

import numpy as np
import pyomo.environ as pyo

import twowh_pyomo as twowh

ITEM = {"A": 250, "C": 10, "S": 15, "C11": 0.6, "C12": 1.5, "C2": 3, "Ic": 0.12, "M": 0.1}
ITEM |= {"rent_per_cycle": 40, "order_multiple_of": 48}
DEPOT_LEASE, BAY_LEASE, BAY_SIZE, CARRIAGE = 600, 45, 120, 3.0

rng = np.random.default_rng(0)
sites, homes, demand = rng.random((4, 2)), rng.random((16, 2)), rng.uniform(100, 600, 16)
carriage = CARRIAGE * demand * np.linalg.norm(sites[:, None] - homes, axis=2)
J, K = range(len(sites)), range(len(homes))

m = pyo.ConcreteModel()
m.serves = pyo.Var(J, K, within=pyo.Binary)
m.bays = pyo.Var(J, within=pyo.Integers, bounds=(0, 6))


def depot(m, j):
    served = sum(demand[k] * m.serves[j, k] for k in K)
    return {**ITEM, "demand": served, "own_capacity": BAY_SIZE * m.bays[j]}


m.depot = twowh.TwoWarehouseBlock(J, parameters=depot, partial_fill=True, optional=True)
m.once = pyo.Constraint(K, rule=lambda m, k: sum(m.serves[:, k]) == 1)
m.if_open = pyo.Constraint(J, K, rule=lambda m, j, k: m.serves[j, k] <= m.depot[j].open)
earned = sum(b.profit - DEPOT_LEASE * b.open - BAY_LEASE * m.bays[j] for j, b in m.depot.items())
m.total = pyo.Objective(
    expr=earned - sum(carriage[j, k] * m.serves[j, k] for j in J for k in K), sense=pyo.maximize
)
results = pyo.SolverFactory("twowh").solve(m)
pyo.assert_optimal_termination(results)

for j, b in m.depot.items():
    if b.open.value:
        print(f"depot {j}: demand {b.demand():.0f}, {m.bays[j].value} bays, {b.packs.value} packs")
gap = results.problem.upper_bound / m.total() - 1
print(f"profit {m.total():.0f}, proven to be within {gap:.1%} of the best")
