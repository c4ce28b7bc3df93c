"""A register machine that computes an item's formulas in compiled code.

Compiling each item with Numba would take longer than searching it. The machine is one record, so
compiled functions pass it as one pointer.
"""

import math
from typing import Any

import numba
import numpy as np

#: Division by 0 gives inf or NaN. Nothing is allocated, so reference counts would be pure cost.
compiled: Any = numba.njit(error_model="numpy", _nrt=False)  # type: ignore[call-overload]

#: Each field with its default. `m.fields` holds their registers, in this order.
FIELDS = {
    **dict.fromkeys(("demand", "price", "running_cost", "own_decay", "rented_decay"), 0.0),
    **dict.fromkeys(("own_holding_cost", "rented_holding_cost"), 0.0),
    **{"interest_earned": 0.0, "interest_charged": 0.0, "backlog_fraction": 1.0},
    **dict.fromkeys(("own_capacity", "order_cost", "unit_cost", "backlog_cost"), 0.0),
    **dict.fromkeys(("lost_sale_cost", "credit_period", "backlog_impatience", "decay_delay"), 0.0),
    **dict.fromkeys(("decayed_unit_cost", "rent_per_cycle", "rent_per_unit"), 0.0),
    **dict.fromkeys(("order_at_least", "order_multiple_of"), 0.0),
    **dict.fromkeys(("rent_at_most", "sell_within", "wait_at_most"), math.inf),
    "discount_rate": 0.0,
}
DEMAND, PRICE, RUNNING_COST, OWN_DECAY, RENTED_DECAY, OWN_HOLDING, RENTED_HOLDING = range(7)
EARNED, CHARGED, BACKLOG_FRACTION, CAPACITY, ORDER_COST, UNIT_COST, BACKLOG_COST = range(7, 14)
LOST_SALE_COST, CREDIT_PERIOD, IMPATIENCE, DECAY_DELAY, DISPOSAL, RENT_FEE = range(14, 20)
RENT_PER_UNIT, LEAST_ORDER, PACK, MOST_RENTED, SHELF_LIFE, LONGEST_WAIT, DISCOUNT = range(20, 27)

#: The first registers are inputs. Comparisons read `t_inside`, a time between the same two dates
#: as t, so that a rate does not jump at the very end of a step.
OF_THE_MOMENT = "t", "t_inside", "wait", "stock", "own_stock", "rented_stock"
INPUTS = *OF_THE_MOMENT, "order_quantity", "cycle_length"
NOW, INSIDE, WAIT, STOCK, OWN_STOCK, RENTED_STOCK, ORDER, LENGTH, FIRST_DECISION = range(9)

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, LESS, AT_MOST = range(9)
EXP, LOG, SQRT, SIN, COS, ABS = range(9, 15)

#: Room for formulas several times as long as any in the benchmarks.
_MOST_REGISTERS, _MOST_CORNERS, _MOST_DECISIONS = 512, 16, 6
STATE_COUNT, STAGE_COUNT = 9, 12

MACHINE = np.dtype(
    [
        ("registers", "f8", _MOST_REGISTERS),
        # Rows of operation, result, left, right. Those that hold for a whole cycle come first.
        ("code", "u2", (_MOST_REGISTERS, 4)),
        *((name, "i8") for name in ("steady_end", "code_end", "decision_count")),
        ("fields", "u2", len(FIELDS)),
        # Rows of an input and the register of its value at which some formula turns a corner.
        ("corners", "i8", (_MOST_CORNERS, 2)),
        ("corner_count", "i8"),
        *((name, "?") for name in ("reads_order", "reads_length", "is_per_cycle", "is_own_first")),
        *((name, "?") for name in ("is_exponential", "is_paid_at_delivery", "may_run_short")),
        *((name, "?") for name in ("is_singular_at_start", "is_singular_when_empty")),
        *((name, "f8") for name in ("usual_cycle", "usual_demand")),
        *((name, "f8") for name in ("tolerance", "longest_step")),
        *((name, "i8") for name in ("most_steps", "steps_left")),
        # The part of the policies that is being searched: see `regimes`.
        *((name, "f8", 2 + _MOST_DECISIONS) for name in ("lows", "highs", "scales")),
        *((name, "i8") for name in ("order_pin", "t_1_pin", "length_pin")),
        ("order_multiple", "f8"),
        # The cycle that was priced last.
        *((name, "f8") for name in ("opening_stock", "t_1", "t_2", "order", "profit", "revenue")),
        # The integrator's working space.
        *((name, "f8", STATE_COUNT) for name in ("state", "saved", "trial", "sizes")),
        ("stages", "f8", (STAGE_COUNT, STATE_COUNT)),
    ],
    align=True,
)


@compiled
def field(m: Any, which: int) -> float:
    return m.registers[m.fields[which]]


@compiled
def execute(m: Any, start: int, end: int) -> None:
    for line in range(start, end):
        operation = m.code[line, 0]
        a, b = m.registers[m.code[line, 2]], m.registers[m.code[line, 3]]
        if operation == ADD:
            result = a + b
        elif operation == SUBTRACT:
            result = a - b
        elif operation == MULTIPLY:  # a factor of 0 switches off a term that has no value
            result = 0.0 if a == 0 or b == 0 else a * b
        elif operation == DIVIDE:
            result = a / b
        elif operation == POWER:
            result = a * a if b == 2 else a**b
        elif operation == MIN:
            result = np.minimum(a, b)
        elif operation == MAX:
            result = np.maximum(a, b)
        elif operation == LESS:
            result = 1.0 if a < b else 0.0
        elif operation == AT_MOST:
            result = 1.0 if a <= b else 0.0
        elif operation == EXP:
            result = np.exp(a)
        elif operation == LOG:
            result = np.log(a)
        elif operation == SQRT:
            result = np.sqrt(a)
        elif operation == SIN:
            result = np.sin(a)
        elif operation == COS:
            result = np.cos(a)
        else:
            result = abs(a)
        m.registers[m.code[line, 1]] = result
