"""Supply-chain hosts with choices of their own, each with an independent reference optimum.

A reference tabulates single items, and chooses by enumeration, dynamic programming or a MILP. It
uses no block and no host solver. It returns what a feasible choice earns, so it is a lower bound
on the optimum.
"""

from functools import partial

from . import assortment, bays, depots, joint, scenarios, suppliers, trucks, vendor
from .instance import Family, Instance

FAMILIES: dict[str, Family] = {
    "depots": Family(depots.generate, 3, 10),
    "depots-bays": Family(partial(depots.generate, has_bays=True), 3, 10),
    "assortment": Family(assortment.generate, 5, 40),
    "assortment-product": Family(partial(assortment.generate, as_product=True), 5, 40),
    "suppliers": Family(suppliers.generate, 4, 40),
    "bays": Family(bays.generate, 4, 40),
    "trucks": Family(trucks.generate, 4, 40),
    "joint": Family(joint.generate, 4, 15),
    "vendor": Family(vendor.generate, 1, 5),
    "common-cycle": Family(joint.generate_common_cycle, 3, 10),
    "scenarios": Family(scenarios.generate, 3, 10),
}

__all__ = ["FAMILIES", "Family", "Instance"]
