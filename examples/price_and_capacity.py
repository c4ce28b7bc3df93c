"""Choose the price, which sets demand, and how much own warehouse to lease."""

import pyomo.environ as pyo

import twowh_pyomo as twowh

LEASE = 0.15  # per unit of capacity per year

m = pyo.ConcreteModel()
m.price = pyo.Var(bounds=(11, 25), initialize=15)
m.item = twowh.TwoWarehouseBlock(
    parameters={
        "price": m.price,
        "demand": 1000 * (m.price / 15) ** -2.5,
        **{"A": 250, "C": 10, "C11": 0.6, "C12": 1.0, "C2": 3, "Ic": 0.12, "Id": 0.09, "M": 0.1},
    },
    decisions={"own_capacity": (0, 500)},
)
m.net = pyo.Objective(expr=m.item.profit - LEASE * m.item.own_capacity, sense=pyo.maximize)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

s = m.item.solution()
print(f"price {s.parameters.price:.2f}, capacity {s.own_stock:.0f}, net profit {m.net():.2f}")
