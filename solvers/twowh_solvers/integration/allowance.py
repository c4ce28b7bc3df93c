"""A limit on the work of integrating production runs, of which nested line searches need many."""

import contextlib
import contextvars
from collections.abc import Iterator


class AllowanceSpent(Exception):
    pass


class Allowance:
    """So many evaluations of the equations. It is counted and not timed, so results repeat."""

    def __init__(self, evaluations: int) -> None:
        self.left = evaluations

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        token = _in_force.set(self)
        try:
            yield
        finally:
            _in_force.reset(token)


_in_force = contextvars.ContextVar[Allowance | None]("allowance", default=None)


def count_evaluation() -> None:
    if allowance := _in_force.get():
        allowance.left -= 1
        if allowance.left < 0:
            raise AllowanceSpent
