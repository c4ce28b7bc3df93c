import math

import numpy as np
import pytest

from twowh_solvers.analytic.roots import root, roots

# Far from parabolas, so that the fallback has to finish. Each has its root at 0.1.
HARD = [
    lambda x: math.e**20 - np.exp(200 * x),
    lambda x: np.where(x < 0.1, 0.1 - x, 1e9 * (0.1 - x)),
    lambda x: np.cbrt(0.1 - x),
]


@pytest.mark.parametrize("function", HARD)
def test_hard_roots(function):
    ends = [(x, float(function(x))) for x in (0.0, 1.0)]
    assert root(lambda x: float(function(x)), *ends) == pytest.approx(0.1, rel=1e-10)
    with np.errstate(all="ignore"):
        found = roots(lambda _, x: function(x), (), *np.array(ends)[..., None], 1.0)
    assert found == pytest.approx([0.1], rel=1e-10)
