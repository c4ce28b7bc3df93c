"""What makes a policy no policy."""

import math
from typing import Any, TypeAlias

#: An item at given decisions: `p`, `dates`, `scales`, `laws`, and `rates` or `array_rates` by name.
Setting: TypeAlias = Any

#: A rate may leave its range by this share of its largest value, where a solver stops.
RANGE_SLACK = 1e-8


class NoPolicy(ValueError):
    """A rate is undefined or out of its range on the way, or the stock never runs out."""


class BeyondReach(NoPolicy):
    """The policy may be valid, but is too long or too large to integrate."""


def out_of_range(name: str, value: float, t: float) -> NoPolicy:
    state = (
        f"is {value:.6g}, which is out of its range," if math.isfinite(value) else "has no value"
    )
    return NoPolicy(f"{name} {state} at t = {t:.6g}")
