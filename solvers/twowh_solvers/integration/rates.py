"""What makes a policy no policy."""

from typing import Any, TypeAlias

#: An item at given decisions: `p`, `dates`, `scales`, `laws`, and `rates` or `array_rates` by name.
Setting: TypeAlias = Any

#: A rate may leave its range by this share of its largest value, where a solver stops.
RANGE_SLACK = 1e-8


class NoPolicy(ValueError):
    """A rate is undefined or out of its range on the way, or the stock never runs out."""


class BeyondReach(NoPolicy):
    """The policy may be valid, but is too long or too large to integrate."""


class OutOfRange(NoPolicy):
    """Takes a setting, a rate's name and a moment. Searches meet many, so the text is made late."""

    def __str__(self) -> str:
        setting, name, *moment = self.args
        return setting.fault_of(name, *moment)
