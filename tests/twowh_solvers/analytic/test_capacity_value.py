from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.families import family_table
from twowh_pyomo.parameters import DEFAULTS
from twowh_solvers.analytic.sharing.capacity_value import CapacityValue


@pytest.mark.parametrize("family", ["typical", "near-kink", "degenerate", "outside"])
def test_the_ceiling_holds_between_and_beyond_coarse_samples(family):
    table = family_table(family, 60, seed=9)
    p = SimpleNamespace(
        **DEFAULTS | {name: table[name].to_numpy() for name in table}, is_plain=True
    )
    reach = 3 * np.sqrt(2 * p.order_cost * p.demand / (0.1 * p.price))
    everyone, price = np.arange(len(table)), 0.1
    with np.errstate(all="ignore"):
        curve = CapacityValue(p, reach.max(), shortages=True)
        for share in np.linspace(0.05, 1, 20):
            curve.add(everyone, share * reach)
        ceilings = np.maximum.reduceat(curve.ceilings(curve.samples, price), curve.samples.starts())
        sizes = np.outer(np.linspace(0, 1, 203), reach)
        values = curve.at(np.tile(everyone, len(sizes)), sizes.ravel()).reshape(sizes.shape)
    assert ((values - price * sizes).max(axis=0) <= ceilings + 1e-12 * curve.scale).all()
