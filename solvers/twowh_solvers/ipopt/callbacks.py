"""The object that cyipopt calls back."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .evaluator import ProgramEvaluator, Undefined


class Callbacks:
    """Row 0 of the evaluator is the objective, the rest are constraints."""

    def __init__(
        self,
        evaluator: ProgramEvaluator,
        evaluation_error: type[Exception],
        deadline: float,
        echo: Callable[[], Any],
    ) -> None:
        self.iterations = 0
        self.count = evaluator.column_count  # Ipopt may have a spare variable after these
        self.undefined_row: int | None = None
        self.interruption: BaseException | None = None
        self.evaluator = evaluator
        self._evaluation_error = evaluation_error
        self._deadline, self._echo = deadline, echo
        self._objective_entries = int(np.searchsorted(evaluator.slope_pattern[0], 1))
        self._latest: dict[Any, tuple[bytes, np.ndarray]] = {}

    def _call(self, function: Callable[..., np.ndarray], y: np.ndarray, *more: Any) -> np.ndarray:
        try:
            return function(y[: self.count], *more)
        except Undefined as error:
            self.undefined_row = error.row
        except BaseException as error:
            # cyipopt would let Ipopt go on with an unfilled buffer until the next iteration.
            self.interruption = self.interruption or error
        raise self._evaluation_error

    def _at(self, function: Callable[..., np.ndarray], y: np.ndarray) -> np.ndarray:
        """Ipopt asks for the objective and the constraints apart; one pass gives both."""
        point, latest = y.tobytes(), self._latest.get(function)
        if latest is None or latest[0] != point:
            latest = self._latest[function] = point, self._call(function, y)
        return latest[1]

    def objective(self, y: np.ndarray) -> float:
        return self._at(self.evaluator.values, y)[0]

    def constraints(self, y: np.ndarray) -> np.ndarray:
        return self._at(self.evaluator.values, y)[1:]

    def gradient(self, y: np.ndarray) -> np.ndarray:
        count = self._objective_entries
        gradient = np.zeros(len(y))
        columns = self.evaluator.slope_pattern[1][:count]
        gradient[columns] = self._at(self.evaluator.slopes, y)[:count]
        return gradient

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        return self._at(self.evaluator.slopes, y)[self._objective_entries :]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.evaluator.slope_pattern
        return rows[self._objective_entries :] - 1, columns[self._objective_entries :]

    def hessian(self, y: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> Any:
        weights = np.concatenate(((objective_factor,), multipliers))
        return self._call(self.evaluator.curvatures, y, weights)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.evaluator.curvature_pattern

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        self._echo()
        return self.interruption is None and time.perf_counter() < self._deadline
