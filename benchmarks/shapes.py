"""Models whose expressions share stages or nest deeply, on our plugin and the stock interface."""

import gc
import random
import time
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from twowh_solvers.ipopt.kernels import compile_shape


def chain(size: int) -> Any:
    """A state that each step's control moves, kept in named Expressions."""
    m = pyo.ConcreteModel()
    m.u, m.s = pyo.Var(range(size), bounds=(-1, 1), initialize=0), pyo.Expression(range(size))
    for k in range(size):
        before = m.s[k - 1] if k else 1.0
        m.s[k] = before + 0.05 * (m.u[k] - pyo.sin(before))
    m.o = pyo.Objective(expr=sum(m.s[k] ** 2 + 0.1 * m.u[k] ** 2 for k in range(size)))
    return m


def network(size: int) -> Any:
    """Three layers of `size` tanh units on ten variables."""
    m, rng = pyo.ConcreteModel(), random.Random(0)
    m.x, m.h = (
        pyo.Var(range(10), bounds=(-1, 1), initialize=0),
        pyo.Expression(range(3), range(size)),
    )
    layer = list(m.x.values())
    for depth in range(3):
        for j in range(size):
            m.h[depth, j] = pyo.tanh(sum(rng.gauss(0, len(layer) ** -0.5) * v for v in layer) + 0.1)
        layer = [m.h[depth, j] for j in range(size)]
    m.o = pyo.Objective(expr=sum(rng.gauss(0, size**-0.5) * v for v in layer))
    return m


def running_total(size: int) -> Any:
    """Stock as the running total of output, with a limit on it in every period."""
    m = pyo.ConcreteModel()
    m.x, m.s = pyo.Var(range(size), bounds=(0.1, 9), initialize=1), pyo.Expression(range(size))
    for k in range(size):
        m.s[k] = (m.s[k - 1] if k else 0) + pyo.sqrt(m.x[k]) - 1 - 0.5 * pyo.sin(k)
    m.c = pyo.Constraint(range(size), rule=lambda m, k: m.s[k] >= 0)
    m.o = pyo.Objective(expr=sum(m.x[k] + 0.1 * m.s[k] ** 2 for k in range(size)))
    return m


def product(size: int) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0.5, 2), initialize=1)
    m.c = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 2)
    m.o = pyo.Objective(expr=sum((1 + k / size) * (m.x[k] - 1) ** 2 for k in range(size)))
    return m


def log_sum_exp(size: int) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=0)
    spread = sum((m.x[k] + 25 + k / size) ** 2 for k in range(size))
    m.o = pyo.Objective(expr=pyo.log(sum(pyo.exp(x) for x in m.x.values())) + 1e-4 * spread)
    return m


def dense_squares(size: int) -> Any:
    """Least squares with `size` residuals, each in all of half as many variables."""
    m, rng = pyo.ConcreteModel(), random.Random(0)
    m.x = pyo.Var(range(size // 2), initialize=0)
    rows = (sum(rng.gauss(0, 1) * x for x in m.x.values()) - rng.gauss(0, 1) for _ in range(size))
    m.o = pyo.Objective(expr=sum(row**2 for row in rows))
    return m


def banded_powers(size: int) -> Any:
    """Fourth powers of `size` linear terms, each in 20 neighbouring variables."""
    m, rng = pyo.ConcreteModel(), random.Random(0)
    m.x = pyo.Var(range(size + 19), initialize=0)
    bands = (sum(rng.gauss(0, 1) * m.x[k + j] for j in range(20)) - 1 for k in range(size))
    m.o = pyo.Objective(expr=sum(band**4 for band in bands) + sum(x**2 for x in m.x.values()))
    return m


#: Each model's builder, and a size at which compiling term by term would already be slow.
SHAPES: dict[str, tuple[Callable[[int], Any], int]] = {
    "chain": (chain, 32),
    "network": (network, 30),
    "running total": (running_total, 50),
    "product": (product, 30),
    "log-sum-exp": (log_sum_exp, 51),
    "dense squares": (dense_squares, 200),
    "banded powers": (banded_powers, 1000),
}
#: The most time for a first solve, relative to the stock interface's.
GOALS = dict.fromkeys(SHAPES, 3.0) | {"dense squares": 1.5, "banded powers": 1.5}


def measure(name: str, size: int, solver: str) -> tuple[float, float]:
    """Seconds for a first solve, and the optimum; NaN if the solver did not converge."""
    model = SHAPES[name][0](size)
    compile_shape.cache_clear()
    options = {"print_level": 0, "sb": "yes", "honor_original_bounds": "yes"}
    gc.collect()  # or one solver pays for collecting the models before it
    started = time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, options=options)
    seconds = time.perf_counter() - started
    found = results.problem.upper_bound
    return seconds, found if pyo.check_optimal_termination(results) else float("nan")
