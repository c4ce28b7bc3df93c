"""Pickles name modules and classes. Those that a release named stay importable."""

import sys

from .embedding.blocks import block, form
from .embedding.curves import block as curve
from .embedding.sharing import allocation

_FORMER_NAMES = {
    # Format version 1
    "allocation": allocation,
    "models.block": block,
    "models.block_state": form,
    # Format version 2
    "embedding.allocation": allocation,
    "embedding.block": block,
    "embedding.block_form": form,
    "embedding.curve": curve,
}
sys.modules.update({f"twowh_pyomo.{name}": module for name, module in _FORMER_NAMES.items()})
# Format versions 1 to 3
vars(block)["_Rule"], vars(curve)["_Rule"] = block._BlockBuilder, curve._CurveBuilder
