"""Read a case's formulas with Python's parser, and load them into a machine."""

import ast
import functools
import math
from typing import Any

import numpy as np

from . import machine as vm
from .family import Case

_OPERATORS = {
    **{ast.Add: vm.ADD, ast.Sub: vm.SUBTRACT, ast.Mult: vm.MULTIPLY},
    **{ast.Div: vm.DIVIDE, ast.Pow: vm.POWER},
}
_FUNCTIONS = {
    **{"exp": vm.EXP, "log": vm.LOG, "sqrt": vm.SQRT, "sin": vm.SIN, "cos": vm.COS},
    **{"abs": vm.ABS, "min": vm.MIN, "max": vm.MAX},
}
_MOMENT = frozenset(range(len(vm.OF_THE_MOMENT)))
_STOCKS = frozenset((vm.STOCK, vm.OWN_STOCK, vm.RENTED_STOCK))

#: An operation and the registers of its two operands.
_Step = tuple[int, int, int]


class _Reader:
    """Gives each distinct number and operation a register."""

    def __init__(self, case: Case) -> None:
        self.formulas = case.get("formulas") or {}
        self.values = {
            "pi": math.pi,
            **vm.FIELDS,
            **case["fields"],
            **(case.get("constants") or {}),
        }
        self.inputs = [*vm.INPUTS, *(case.get("decisions") or {})]
        #: For each register: a number, a step or an input's name; and the inputs that it reads.
        self.contents: list[float | _Step | str] = list(self.inputs)
        self.reads = [frozenset([k]) for k in range(len(self.inputs))]
        self.corners: dict[tuple[int, int], None] = {}

    def _register(self, content: float | _Step, reads: frozenset[int]) -> int:
        if content not in self.contents:
            self.contents.append(content)
            self.reads.append(reads)
        return self.contents.index(content)

    def number(self, value: float) -> int:
        return self._register(float(value), frozenset())

    def step(self, operation: int, left: int, right: int) -> int:
        return self._register((operation, left, right), self.reads[left] | self.reads[right])

    def _substituted(self, register: int, old: int, new: int) -> int:
        content = self.contents[register]
        if old not in self.reads[register] or not isinstance(content, tuple):
            return new if register == old else register
        return self.step(content[0], *(self._substituted(x, old, new) for x in content[1:]))

    def _note_corner(self, left: int, right: int) -> None:
        """Where the two sides meet, if they are straight in what moves fastest in them."""
        reads = self.reads[left] | self.reads[right]
        moving = reads & _MOMENT or reads & {vm.ORDER, vm.LENGTH}
        if len(moving) != 1:
            return
        (variable,) = moving
        if variable in (left, right) and variable not in self.reads[left] & self.reads[right]:
            self.corners[variable, right if left == variable else left] = None
            return
        at_0, at_1 = (
            self.step(vm.SUBTRACT, *(self._substituted(x, variable, at) for x in (left, right)))
            for at in (self.number(0), self.number(1))
        )
        self.corners[variable, self.step(vm.DIVIDE, at_0, self.step(vm.SUBTRACT, at_0, at_1))] = (
            None
        )

    def _cornered(self, operation: int, left: int, right: int) -> int:
        self._note_corner(left, right)
        if operation in (vm.LESS, vm.AT_MOST):
            left, right = (self._substituted(x, vm.NOW, vm.INSIDE) for x in (left, right))
        return self.step(operation, left, right)

    def name(self, name: str, within: str = "") -> int:
        if name in self.formulas and name != within:
            text = self.formulas[name].replace("^", "**")
            return self._node(ast.parse(text.strip(), mode="eval").body, name)
        if name in self.inputs:
            return self.inputs.index(name)
        return self.number(self.values[name])

    def _node(self, node: ast.expr, within: str) -> int:
        read = functools.partial(self._node, within=within)
        match node:
            case ast.Constant(value=float(value) | int(value)):
                return self.number(value)
            case ast.Name(id=name):
                return self.name(name, within)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self.step(vm.SUBTRACT, self.number(0), read(operand))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return self.step(_OPERATORS[type(operator)], read(left), read(right))
            case ast.Compare(left=left, ops=[ast.Lt() | ast.LtE() as sign], comparators=[right]):
                operation = vm.LESS if isinstance(sign, ast.Lt) else vm.AT_MOST
                return self._cornered(operation, read(left), read(right))
            case ast.Compare(left=left, ops=[ast.Gt() | ast.GtE() as sign], comparators=[right]):
                operation = vm.LESS if isinstance(sign, ast.Gt) else vm.AT_MOST
                return self._cornered(operation, read(right), read(left))
            case ast.Call(func=ast.Name(id="min" | "max" as name), args=arguments):
                pair = functools.partial(self._cornered, _FUNCTIONS[name])
                return functools.reduce(pair, map(read, arguments))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                operand_register = read(argument)
                if name == "abs":
                    self._note_corner(operand_register, self.number(0))
                return self.step(_FUNCTIONS[name], operand_register, operand_register)
        raise ValueError(f"the dense search cannot read {ast.unparse(node)}")

    def has_root_of(self, inputs: frozenset[int]) -> bool:
        """Whether a power that may not be whole is taken of something that reads these."""
        return any(
            step[0] in (vm.POWER, vm.SQRT)
            and bool(self.reads[step[1]] & inputs)
            and self.contents[step[2]] not in (2.0, 3.0)
            for step in self.contents
            if isinstance(step, tuple)
        )


def machine_for(case: Case) -> Any:
    reader, m = _Reader(case), np.zeros(1, vm.MACHINE).view(np.recarray)[0]
    m.fields[:] = [reader.name(name) for name in vm.FIELDS]
    read_by_fields = frozenset().union(*(reader.reads[k] for k in m.fields))
    m.reads_order, m.reads_length = vm.ORDER in read_by_fields, vm.LENGTH in read_by_fields
    dates = [(vm.NOW, int(m.fields[which])) for which in (vm.CREDIT_PERIOD, vm.DECAY_DELAY)]
    corners = list(dict.fromkeys([*dates, *reader.corners]))
    m.corners[: len(corners)], m.corner_count = corners, len(corners)

    steady: list[tuple[int, ...]] = []
    changing: list[tuple[int, ...]] = []
    for register, content in enumerate(reader.contents):
        if isinstance(content, tuple):
            lines = changing if reader.reads[register] & _MOMENT else steady
            lines.append((content[0], register, *content[1:]))
        elif isinstance(content, float):
            m.registers[register] = content
    m.steady_end, m.code_end = len(steady), len(steady) + len(changing)
    m.code[: m.code_end] = np.reshape(steady + changing, (-1, 4))
    m.decision_count = len(reader.inputs) - vm.FIRST_DECISION
    m.is_singular_at_start = reader.has_root_of(frozenset([vm.NOW]))
    m.is_singular_when_empty = reader.has_root_of(_STOCKS)

    fields = case["fields"]
    m.is_per_cycle = case.get("objective") == "per_cycle"
    m.is_exponential = fields.get("backlog_law") == "exponential"
    m.is_paid_at_delivery = fields.get("backlog_interest") == "delivery"
    m.may_run_short = case["shortages"]
    holding = fields["own_holding_cost"] + 0.1 * fields["unit_cost"]
    m.usual_cycle = math.sqrt(2 * fields["order_cost"] / (fields["demand"] * holding))
    m.usual_demand = fields["demand"]
    return m
