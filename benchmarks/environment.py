"""The hardware and versions that a figure was measured on."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

import pyomo.environ as pyo

_PACKAGES = (
    *("twowh-pyomo", "pyomo", "numpy", "scipy", "pandas"),
    *("cyipopt-wheels", "cyipopt", "pyomo-pounce", "pyscipopt", "highspy"),
)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"


def versions() -> dict[str, str]:
    installed = {dist.name.lower(): dist.version for dist in metadata.distributions() if dist.name}
    return {
        "Python": platform.python_version(),
        "Ipopt": ".".join(map(str, pyo.SolverFactory("twowh.ipopt").version())),
        **{name: installed[name] for name in _PACKAGES if name in installed},
    }
