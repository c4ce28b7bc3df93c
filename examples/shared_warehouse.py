"""Three products share one own warehouse and one purchasing budget."""

import pyomo.environ as pyo

import twowh_pyomo as twowh

tea = twowh.Parameters.from_symbols(
    D=1000, W=0, A=250, C=10, S=15, C11=0.6, C12=1.0, C2=3, Ic=0.12, Id=0.08, M=0.1
)
items = {
    "tea": tea,
    "rice": tea.replace(demand=4000, unit_cost=2, price=3, rented_holding_cost=1.5),
    "fish": tea.replace(demand=600, own_decay=0.3, rented_decay=0.8),
}
SPACE, BUDGET = 600, 8000

m = pyo.ConcreteModel()
m.I = pyo.Set(initialize=list(items))
m.item = twowh.TwoWarehouseBlock(m.I, parameters=items, decisions={"own_capacity": (0, SPACE)})
m.space = pyo.Constraint(expr=sum(m.item[i].own_capacity for i in m.I) <= SPACE)
m.budget = pyo.Constraint(
    expr=sum(m.item[i].unit_cost * m.item[i].order_quantity for i in m.I) <= BUDGET
)
m.total = pyo.Objective(expr=sum(m.item[i].profit for i in m.I), sense=pyo.maximize)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

for i in m.I:
    s = m.item[i].solution()
    print(f"{i}: space {s.own_stock:.0f}, order {s.order_quantity:.0f}")
print(f"a unit of space is worth {m.dual[m.space]:.3f}, a unit of budget {m.dual[m.budget]:.3f}")
