"""Read a formula's text into steps in postfix order.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("**" | "^") signed]
atom       = number | name | function "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import difflib
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

MOST_CHARACTERS, MOST_NESTING = 1000, 30
#: Each function, and whether it takes two or more arguments instead of one.
FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "abs"), False)
FUNCTIONS |= {"min": True, "max": True}
#: No constant may have these names. Stored items may have one called abs.
RESERVED = FUNCTIONS.keys() - {"abs"}

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)
#: Signs as they come when a formula is copied from a paper.
_TYPESET = str.maketrans("−–×·∗", "--***")
_COMPARISONS = "<", "<=", ">", ">=", "==", "!="
_HINTS = {"=": "compare with ==", "[": "use round brackets", "%": "write 12% as 0.12"}
_HINTS |= {"|": "write abs(...)", "≤": "write <=", "≥": "write >=", "{": _HINTS["["]}
#: For words of other languages, which would otherwise be taken for a factor.
_INSTEAD = {
    **dict.fromkeys(("if", "else"), "a comparison is 1 or 0, as in a * (t < 1) + b * (t >= 1)"),
    **dict.fromkeys(("ceil", "floor", "round"), "write a comparison for each step"),
    "and": "multiply the comparisons",
    "or": "take the max of the comparisons",
}


class FormulaError(ValueError):
    """What is wrong, and where in the text if that is known."""

    def __init__(self, cause: str, position: int | None = None) -> None:
        super().__init__(cause if position is None else f"at character {position + 1}: {cause}")


class Step(NamedTuple):
    kind: str  # "number", "name", or an operation on the `value` latest results
    value: Any
    position: int


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(_NAME, text) is not None and text.isidentifier()


def parse(text: str) -> list[Step]:
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
    return _FormulaParser(text).whole()


class _FormulaParser:
    def __init__(self, text: str) -> None:
        matches = _TOKEN.finditer(text.translate(_TYPESET))
        self._tokens = [_Token(str(m.lastgroup), m[0], m.start()) for m in matches]
        self._tokens.append(_Token("end", "", len(text)))
        self._at, self._depth, self._steps = 0, 0, list[Step]()

    def whole(self) -> list[Step]:
        self._comparison()
        self._expect("")
        return self._steps

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *texts: str) -> _Token | None:
        if self._next.text not in texts:
            return None
        self._at += 1
        return self._tokens[self._at - 1]

    def _expect(self, text: str) -> None:
        token, before = self._next, self._tokens[self._at - 1]
        if self._take(text):
            return
        if token.kind in ("number", "name") or token.text == "(":
            advice = _INSTEAD.get(token.text, f"write {before.text}*{token.text}")
            raise FormulaError(f"a sign is missing before {token.text!r}; {advice}", token.position)
        raise self._unexpected("')'" if text else "a sign such as + or *")

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._next
        found = "the formula ends" if token.kind == "end" else f"there is {token.text!r}"
        hint = f"; {_HINTS[token.text]}" if token.text in _HINTS else ""
        return FormulaError(f"{found} where {wanted} should be{hint}", token.position)

    def _comparison(self) -> None:
        """A chain such as a < t < b is one step, with all its signs."""
        self._chain(self._product, "+", "-")
        signs = []
        while token := self._take(*_COMPARISONS):
            signs.append(token)
            self._chain(self._product, "+", "-")
        if signs:
            chain = " ".join(sign.text for sign in signs)
            self._steps.append(Step(chain, len(signs) + 1, signs[0].position))

    def _chain(self, operand: Callable[[], None], *signs: str) -> None:
        operand()
        while token := self._take(*signs):
            operand()
            self._steps.append(Step(token.text, 2, token.position))

    def _product(self) -> None:
        self._chain(self._signed, "*", "/")

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise FormulaError(f"it nests over {MOST_NESTING} deep", self._next.position)
        if token := self._take("+", "-"):
            self._signed()
            self._steps += [Step("neg", 1, token.position)] * (token.text == "-")
        else:
            self._atom()
            if token := self._take("**", "^"):
                self._signed()
                self._steps.append(Step("**", 2, token.position))
        self._depth -= 1

    def _atom(self) -> None:
        kind, text, position = self._next
        if self._take("("):
            self._comparison()
            self._expect(")")
            return
        if kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        self._at += 1
        if kind == "number":
            if not math.isfinite(float(text)):
                raise FormulaError(f"{text:.20} is beyond floating point", position)
            self._steps.append(Step(kind, float(text), position))
        elif text in RESERVED or self._next.text == "(":
            self._call(text, position)
        else:
            self._steps.append(Step(kind, text, position))

    def _call(self, name: str, position: int) -> None:
        if name not in FUNCTIONS:
            near = difflib.get_close_matches({"ln": "log"}.get(name, name.lower()), FUNCTIONS, n=1)
            advice = f"did you mean {near[0]!r}?" if near else f"for a product, write {name}*(...)"
            advice = _INSTEAD.get(name, advice)
            functions = ", ".join(FUNCTIONS)
            raise FormulaError(f"{name!r} is none of the functions {functions}; {advice}", position)
        if not self._take("("):
            raise FormulaError(f"{name} is a function; write {name}(...)", position)
        count = 0
        while not count or self._take(","):
            self._comparison()
            count += 1
        self._expect(")")
        if (count > 1) != FUNCTIONS[name]:
            wanted = "two or more arguments" if FUNCTIONS[name] else "one argument"
            raise FormulaError(f"{name} takes {wanted}, not {count}", position)
        self._steps.append(Step(name, count, position))
