"""A depot supplies four shops. Shops on one route share a truck, and so a delivery cycle.

The depot is an item too: its demand is what the shops order. It buys whole pallets, and anyone who
overflows into rented space pays a fee.
"""

import pyomo.environ as pyo

import twowh_pyomo as twowh

ROUTES = {"coast": ["harbour", "beach"], "hills": ["village", "town"]}
DEMAND = {"harbour": 1800, "beach": 700, "village": 400, "town": 2600}
TRIP_COST, TRUCK_LOAD = 180, 450
TRANSFER_PRICE = 10
SHOP = {"W": 150, "A": 20, "S": 15, "C11": 0.6, "C12": 1, "C2": 6, "alpha": 0.1, "beta": 0.2}
DEPOT = {"W": 900, "A": 400, "C": 7, "C11": 0.3, "C12": 0.5, "C2": 50, "Ic": 0.12, "M": 0.1}

m = pyo.ConcreteModel()
m.shop = twowh.TwoWarehouseBlock(
    list(DEMAND),
    parameters={
        shop: {**SHOP, "demand": demand, "unit_cost": TRANSFER_PRICE, "rent_per_cycle": 15}
        for shop, demand in DEMAND.items()
    },
    partial_fill=True,
)
ordered = sum(b.order_quantity / b.cycle_length for b in m.shop.values())
m.depot = twowh.TwoWarehouseBlock(
    parameters={
        **DEPOT,
        **{"demand": ordered, "price": TRANSFER_PRICE},
        **{"rent_per_cycle": 60, "order_multiple_of": 400},
    },
    shortages=False,
    partial_fill=True,
)

m.between_trips = pyo.Var(list(ROUTES), bounds=(0.01, 1), initialize=0.1)
m.shared_trips = pyo.ConstraintList()
for route, shops in ROUTES.items():
    for shop in shops:
        m.shared_trips.add(m.shop[shop].cycle_length == m.between_trips[route])
    m.shared_trips.add(sum(m.shop[shop].order_quantity for shop in shops) <= TRUCK_LOAD)

trucking = sum(TRIP_COST / m.between_trips[route] for route in ROUTES)
m.chain = pyo.Objective(
    expr=m.depot.profit + sum(b.profit for b in m.shop.values()) - trucking, sense=pyo.maximize
)
pyo.assert_optimal_termination(pyo.SolverFactory("twowh").solve(m))

for route, shops in ROUTES.items():
    renting = [shop for shop in shops if m.shop[shop].rents.value] or ["nobody"]
    days = 365 * m.between_trips[route].value
    print(f"{route}: every {days:.0f} days, and {' and '.join(renting)} rents")
print(f"depot: {m.depot.packs.value} pallets an order; the chain earns {m.chain():.0f}")
