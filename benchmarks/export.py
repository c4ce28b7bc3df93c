"""Write the families as CSV and .nl files, for use without this package."""

from pathlib import Path

import pandas as pd

import twowh_pyomo as twowh

from .families import family_items, family_table
from .natural_units import in_natural_units


def export(folder: Path, families: list[str], count: int, seed: int) -> None:
    """FAMILY.csv has the items and their optima; nl/optima.csv has each .nl file's optimum."""
    (folder / "nl").mkdir(parents=True, exist_ok=True)
    index = []
    for family in families:
        solved = twowh.solve_many(family_table(family, count, seed))
        solved.to_csv(folder / f"{family}.csv", index_label="instance")
        for instance, p in enumerate(family_items(family, count, seed)):
            scaled = in_natural_units(p)
            optima = twowh.solve(scaled.p, "analytic").regions
            for region, model in scaled.models():
                name, best = f"{family}-{instance}-{region}.nl", optima[twowh.Region(region)]
                model.write(str(folder / "nl" / name), io_options={"symbolic_solver_labels": True})
                times = best.t_w, best.t_1, best.t_2
                index.append((name, best.status, best.profit, *times, *scaled[1:]))
    columns = ["file", "status", "objective", "t_w", "t_1", "t_2", "time_unit", "profit_unit"]
    pd.DataFrame(index, columns=columns).to_csv(folder / "nl" / "optima.csv", index=False)
