from .errors import FileError, ParameterError, TwowhError
from .evaluation import evaluate
from .models.region import region_model
from .parameters import Parameters
from .solving import solve
from .models.block import TwoWarehouseBlock
