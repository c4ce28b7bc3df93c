"""Values and sparse derivatives of a program's rows, in scaled variables."""

from typing import Any

import numpy as np

from .kernels import Kernel, compile_shape
from .reader import ARRAY_FROM, Program, Terms
from .shapes import check_time


class Undefined(ArithmeticError):
    """A row or one of its derivatives is not finite at the point asked for."""

    def __init__(self, row: int) -> None:
        self.row = row


class _Entries:
    """The outputs of one order of derivative, over all nonlinear terms, as one flat array."""

    def __init__(self, groups: list[tuple[Kernel, Terms]], order: int) -> None:
        self._loops: list[tuple[Kernel, list[int], list[float]]] = []
        self._arrays: list[tuple[Kernel, np.ndarray, np.ndarray]] = []
        rows, weights = [np.empty(0, np.intp)], [np.empty(0)]
        columns = [np.empty((0, order), np.intp)]
        for kernel, terms in sorted(groups, key=lambda group: len(group[1].rows) >= ARRAY_FROM):
            outputs, count = len(kernel.pattern), len(terms.rows)
            if outputs == 0:
                continue
            term_columns = np.array(terms.columns)
            if count >= ARRAY_FROM:
                self._arrays.append(
                    (kernel, term_columns.T.copy(), np.array(terms.inputs).T.copy())
                )
            else:
                self._loops += zip([kernel] * count, terms.columns, terms.inputs, strict=True)
            rows.append(np.array(terms.rows).repeat(outputs))
            weights.append(np.array(terms.weights).repeat(outputs))
            columns.append(term_columns[:, kernel.pattern].reshape(count * outputs, order))
        self.rows, self.weights = np.concatenate(rows), np.concatenate(weights)
        self.columns = np.concatenate(columns)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        point = x.tolist() if self._loops else []
        looped: list[Any] = []
        for kernel, columns, inputs in self._loops:
            arguments = [point[column] for column in columns] + inputs
            try:
                looped += kernel.on_floats(*arguments)
            except (ArithmeticError, ValueError):
                # NumPy gives NaN instead, which an `Expr_if` may yet discard.
                looped += kernel.on_arrays(*np.array(arguments))
        parts = [np.array(looped, dtype=float)]
        for kernel, column_table, input_table in self._arrays:
            outputs = np.empty((len(kernel.pattern), column_table.shape[1]))
            for k, output in enumerate(kernel.on_arrays(*x[column_table], *input_table)):
                outputs[k] = output
            parts.append(outputs.T.ravel())
        return np.concatenate(parts) * self.weights if self._arrays else parts[0] * self.weights


class ProgramEvaluator:
    """Evaluates row_scale · row(y / column_scale). Call it with NumPy's warnings off."""

    def __init__(self, program: Program, row_scale: np.ndarray, column_scale: np.ndarray) -> None:
        self.row_count, self.column_count = len(row_scale), len(column_scale)
        self._unscale = 1 / column_scale
        compiled = []
        for key, terms in program.nonlinear.items():
            check_time(program.deadline)
            compiled.append((compile_shape(*key), terms))
        self._values, self._slopes, self._curvatures = orders = [
            _Entries([(kernels[order], terms) for kernels, terms in compiled], order)
            for order in range(3)
        ]
        for entries in orders:
            entries.weights *= row_scale[entries.rows] * self._unscale[entries.columns].prod(axis=1)

        linear = np.array(program.linear).reshape(-1, 3)
        linear_rows, self._linear_columns = linear[:, :2].astype(np.intp).T
        self._linear = linear[:, 2] * row_scale[linear_rows] * self._unscale[self._linear_columns]
        self._offsets = row_scale * [row.offset for row in program.rows]
        value_rows, pairs = [self._values.rows, linear_rows], self._curvatures.columns
        slope_rows = [self._slopes.rows, linear_rows]
        slope_columns = [self._slopes.columns[:, 0], self._linear_columns]

        self._tape, self._row_scale = None, row_scale
        if program.shared_terms:
            from .tape import Tape  # SciPy takes longer to import than most models to solve

            tape = self._tape = Tape(program)
            value_rows.append(tape.rows)
            slope_rows.append(tape.slope_rows)
            slope_columns.append(tape.slope_columns)
            pairs = np.concatenate([pairs, tape.curvature_columns])
            self._tape_scales = (
                row_scale[tape.rows],
                row_scale[tape.slope_rows] * self._unscale[tape.slope_columns],
                self._unscale[tape.curvature_columns].prod(axis=1),
            )
        self._value_rows = np.concatenate(value_rows)
        self.slope_pattern, self._slope_slots = self._merge(
            np.concatenate(slope_rows), np.concatenate(slope_columns)
        )
        self.curvature_pattern, self._curvature_slots = self._merge(pairs.max(1), pairs.min(1))

    def _merge(self, rows: np.ndarray, columns: np.ndarray) -> tuple[Any, np.ndarray]:
        """The distinct (row, column) pairs in order, and the slot of each given pair."""
        width = max(self.column_count, 1)
        keys, slots = np.unique(rows * width + columns, return_inverse=True)
        return np.divmod(keys, width), slots

    def raw_values(self, y: np.ndarray) -> np.ndarray:
        """Every row's value, NaN where it has none."""
        x = y * self._unscale
        terms = [self._values(x), self._linear * y[self._linear_columns]]
        if self._tape:
            terms.append(self._tape.values(x) * self._tape_scales[0])
        return np.bincount(self._value_rows, np.concatenate(terms), self.row_count) + self._offsets

    def values(self, y: np.ndarray) -> np.ndarray:
        return _finite(self.raw_values(y), range(self.row_count))

    def slopes(self, y: np.ndarray) -> np.ndarray:
        """First derivatives, in the order of `slope_pattern`."""
        x = y * self._unscale
        parts = [self._slopes(x), self._linear]
        if self._tape:
            parts.append(self._tape.slopes(x) * self._tape_scales[1])
        return _finite(np.bincount(self._slope_slots, np.concatenate(parts)), self.slope_pattern[0])

    def curvatures(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """The lower Hessian of Σ multiplier · row, in the order of `curvature_pattern`."""
        x, rows = y * self._unscale, self._curvatures.rows
        entries = _finite(self._curvatures(x), rows) * multipliers[rows]
        if self._tape:
            shared = self._tape.curvatures(x, multipliers * self._row_scale) * self._tape_scales[2]
            if not np.isfinite(shared).all():
                raise Undefined(self._tape.rows[0])
            entries = np.concatenate((entries, shared))
        return np.bincount(self._curvature_slots, entries)


def _finite(entries: np.ndarray, rows: Any) -> np.ndarray:
    is_finite = np.isfinite(entries)
    if not is_finite.all():
        raise Undefined(rows[is_finite.argmin()])
    return entries
