"""The nearest peak along one variable, where part of its range may hold no policy."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy.optimize import brentq, minimize_scalar

#: A limit is met to this share: a tenth of what a policy is checked to.
MET = 1e-10
#: A peak is placed to this share of its size. At a kink, profit is then off by as much of a cost.
_PLACED = 2e-8
#: An end is the peak if profit falls over this share of the last step inwards.
_INWARDS = 1e-5
_MOST_STEPS = 60


class LinePoint(NamedTuple):
    """`lack` and `excess` say by what share the variable is too small or too large for a limit."""

    profit: float
    result: Any = None
    lack: float = -1.0
    excess: float = -1.0

    @property
    def violation(self) -> float:
        return max(self.lack, self.excess)

    @property
    def merit(self) -> float:
        return self.profit if self.violation <= MET else -math.inf


#: Most rates leave their range because something is too long.
NO_POLICY = LinePoint(-math.inf, excess=1.0)


class LineSearch(dict[float, LinePoint]):
    """A function between two ends, with the values that it has had."""

    def __init__(self, function: Callable[[float], LinePoint], low: float, high: float) -> None:
        self._function, self._low, self._high = function, low, high

    def __missing__(self, x: float) -> LinePoint:
        return self.setdefault(x, self._function(float(x)))

    def peak_from(self, x: float, step: float) -> tuple[float, LinePoint]:
        """The best that is found, which has a merit of −∞ if the line holds no policy."""
        x = self._feasible_near(min(max(x, self._low), self._high), step)
        if self[x].merit > -math.inf:
            self._climb(x, step)
        return max(self.items(), key=lambda pair: pair[1].merit)

    def _towards(self, x: float, step: float) -> float:
        return min(max(x + step, self._low), self._high)

    def _feasible_near(self, x: float, step: float) -> float:
        is_small = self[x].excess <= MET

        def violation(x: float) -> float:
            return (self[x].lack if is_small else self[x].excess) - MET / 2

        for _ in range(_MOST_STEPS if self[x].violation > MET else 0):
            last, x, step = x, self._towards(x, step if is_small else -step), 3 * step
            if x == last:
                break
            if violation(x) <= 0:
                return self._edge(violation, x, last)
        return x

    def _edge(self, violation: Callable[[float], float], inside: float, outside: float) -> float:
        """The last point that meets a limit, on the way from one that does to one that does not."""
        if violation(inside) > 0:
            return inside
        ends = sorted((inside, outside))
        brentq(violation, *ends, xtol=MET**2 * max(map(abs, ends)), rtol=MET / 10, disp=False)
        met = (x for x in self if ends[0] <= x <= ends[1] and violation(x) <= MET / 2)
        return min(met, key=lambda x: abs(x - outside))

    def _step_on(self, x: float, step: float) -> float:
        """A step on, or the end of the policies if that comes first."""
        other = self._towards(x, step)
        if self[other] is NO_POLICY and self[x + MET * (other - x)] is NO_POLICY:
            return x  # bisection would be slow to find that x is the edge
        while self[other].violation > MET and other != x:
            # One cause at a time, as x may itself be on the edge of another.
            other = self._edge(functools.partial(self._breach, self[other]), x, other)
            self._low, self._high = (self._low, other) if step > 0 else (other, self._high)
        return other

    def _breach(self, like: LinePoint, x: float) -> float:
        """Above 0 where x is no policy for the same cause as the other trial."""
        if like is NO_POLICY or self[x] is NO_POLICY:
            return 1.0 if self[x] is NO_POLICY else -1.0
        return (self[x].lack if like.lack > MET else self[x].excess) - MET / 2

    def _climb(self, x: float, step: float) -> None:
        ahead = self._step_on(x, step)
        if self[ahead].merit > self[x].merit:
            behind = x
        else:
            behind, ahead, step = ahead, self._step_on(x, -step), -step
        for _ in range(_MOST_STEPS):
            if not self[ahead].merit > self[x].merit:
                break
            step *= 2
            behind, x, ahead = x, ahead, self._step_on(ahead, step)
        low, high = sorted((behind, ahead))
        if x in (low, high):
            x += _INWARDS * (low + high - 2 * x)
        if self[x].merit > max(self[low].merit, self[high].merit):
            size = max(abs(x), high - low)  # from a shifted origin, the tolerance is absolute

            def loss(share: float) -> float:
                return -max(self[points.get(share, x + (share - 1) * size)].merit, -1e300)

            points = {1 + (end - x) / size: end for end in (low, x, high)}
            if len(points) == 3:
                minimize_scalar(loss, tuple(points), method="brent", tol=_PLACED)
