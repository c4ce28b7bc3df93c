"""Pickles name modules. Those that format version 1 named stay importable."""

import sys

from .embedding import allocation, block, block_form

sys.modules["twowh_pyomo.allocation"] = allocation
sys.modules["twowh_pyomo.models.block"] = block
sys.modules["twowh_pyomo.models.block_state"] = block_form
