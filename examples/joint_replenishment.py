"""A truck comes every base cycle, and each product is on every first, second, ... one."""

import pyomo.environ as pyo

import twowh_pyomo as twowh

DEMAND = {"milk": 9000, "butter": 2400, "cheese": 900, "honey": 150}
SHARED = {"W": 200, "A": 40, "C": 10, "S": 15, "C11": 0.6, "C12": 1, "C2": 6, "Ic": 0.12}
SHARED |= {"delta": 0.9, "alpha": 0.05, "beta": 0.1, "rent_per_cycle": 15}
TRIP_COST = 60

m = pyo.ConcreteModel()
m.I = pyo.Set(initialize=list(DEMAND))
m.item = twowh.TwoWarehouseBlock(
    m.I, parameters={i: {**SHARED, "demand": DEMAND[i]} for i in m.I}, partial_fill=True
)
m.base = pyo.Var(bounds=(7 / 365, 90 / 365))
m.every = pyo.Var(m.I, within=pyo.Integers, bounds=(1, 8))
m.in_step = pyo.Constraint(m.I, rule=lambda m, i: m.item[i].cycle_length == m.every[i] * m.base)
m.total = pyo.Objective(
    expr=sum(b.profit for b in m.item.values()) - TRIP_COST / m.base, sense=pyo.maximize
)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

print(f"a truck every {365 * m.base.value:.0f} days; profit {m.total():.0f}")
for i, b in m.item.items():
    print(f"{i}: {b.order_quantity():.0f} units on one truck in {m.every[i].value}")
