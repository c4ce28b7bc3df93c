"""A supplier and two retailers choose one credit period for their joint profit.

Credit draws demand, with diminishing returns, and ties up the supplier's money.
"""

import pyomo.environ as pyo

import twowh_pyomo as twowh

MAKING_COST, COST_OF_CAPITAL = 7, 0.25
BASE_DEMAND = {"north": 1000, "south": 2500}
SHARED = {"W": 100, "A": 250, "C": 10, "S": 15, "C11": 0.6, "C12": 1, "C2": 3, "Ic": 0.12}

m = pyo.ConcreteModel()
m.R = pyo.Set(initialize=list(BASE_DEMAND))
m.credit = pyo.Var(bounds=(0, 1), initialize=0.1)


def retailer(m, r):
    demand = BASE_DEMAND[r] * (1.1 - 0.1 * pyo.exp(-6 * m.credit))
    return {**SHARED, "Id": 0.05, "demand": demand, "credit_period": m.credit}


m.retailer = twowh.TwoWarehouseBlock(m.R, parameters=retailer)
m.supplier = pyo.Expression(
    expr=sum(
        (b.unit_cost * (1 - COST_OF_CAPITAL * m.credit) - MAKING_COST)
        * (b.order_quantity / b.cycle_length)
        for b in m.retailer.values()
    )
)
m.joint = pyo.Objective(
    expr=m.supplier + sum(b.profit for b in m.retailer.values()), sense=pyo.maximize
)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

print(f"credit period {m.credit():.3f}, supplier {m.supplier():.0f}, joint {m.joint():.0f}")
