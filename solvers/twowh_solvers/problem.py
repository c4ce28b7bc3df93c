"""What every layer is given: an item's values, and the two options of its solve."""

from typing import Any, NamedTuple, TypeAlias

#: A float, an array with one entry per item, or a Pyomo expression.
Num: TypeAlias = Any

#: Anything with the fields as attributes: an item, columns of items, or a block's components.
#: An absent limit is None, or NaN in a column. Columns share their choices, such as `sell_first`.
Values: TypeAlias = Any


class Problem(NamedTuple):
    p: Values  # a Parameters wherever there is one item
    shortages: bool = True
    partial_fill: bool = False


class Plan(NamedTuple):
    """A policy, by its decisions."""

    renting: Num  # how long rented stock is sold for: t_w, unless own stock is sold first
    t_2: Num
    own_stock: Num
    own_first: Num = False
