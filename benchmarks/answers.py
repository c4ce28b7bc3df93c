"""What a solver says about an instance."""

from typing import NamedTuple


class Answer(NamedTuple):
    said_solved: bool
    t_w: float | None = None
    t_2: float | None = None
    iterations: int | None = None
    #: The limit of profit, from a solver that says there is no finite optimum; −inf if no policy.
    limit: float | None = None
