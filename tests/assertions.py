"""A pytest plugin that fails a test which passes without checking anything.

A check is an `assert` that is reached, or a call of one of `CHECKERS`. Pytest's own hook for passed
assertions formats every value, which is slow, so this adds a count to each `assert` instead.
"""

import ast
import functools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from _pytest.assertion.rewrite import AssertionRewriter

CHECKERS = {
    pytest: ("raises", "warns"),
    pyo: ("assert_optimal_termination",),
    np.testing: ("assert_allclose", "assert_array_equal", "assert_array_less"),
    pd.testing: ("assert_frame_equal", "assert_series_equal"),
}
reached = []


def _counted(checker):
    @functools.wraps(checker)
    def check(*arguments, **named):
        reached.append(checker)
        return checker(*arguments, **named)

    return check


def pytest_configure():
    rewrite = AssertionRewriter.visit_Assert

    def with_count(self, statement):
        (count,) = ast.parse(f"__import__('sys').modules[{__name__!r}].reached.append(1)").body
        for node in ast.walk(count):
            ast.copy_location(node, statement)
        return [count, *rewrite(self, statement)]

    AssertionRewriter.visit_Assert = with_count
    pytest.register_assert_rewrite("tests.support")
    for module, names in CHECKERS.items():
        for name in names:
            setattr(module, name, _counted(getattr(module, name)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    reached.clear()
    result = yield
    if not reached:
        pytest.fail("The test reached no assertion.", pytrace=False)
    return result
