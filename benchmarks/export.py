"""Write the families as CSV and .nl files, for use without this package."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

import twowh_pyomo as twowh
from twowh_pyomo.solving.formulas.by_ipopt import IpoptEvaluator
from twowh_pyomo.solving.formulas.nlp import Reach, SequenceModel
from twowh_pyomo.solving.formulas.scan import PolicyScan
from twowh_pyomo.solving.formulas.search import FormulaSearch
from twowh_pyomo.solving.formulas.settings import FormulaSettings

from .families import OURS_ALONE, family_items, family_table
from .formula_family import mixtures
from .natural_units import in_natural_units


def export(folder: Path, families: list[str], count: int, seed: int) -> None:
    """FAMILY.csv has the items and their optima; nl/optima.csv has each .nl file's optimum."""
    (folder / "nl").mkdir(parents=True, exist_ok=True)
    index = []
    for family in families:
        solved = twowh.solve_many(family_table(family, count, seed))
        solved.to_csv(folder / f"{family}.csv", index_label="instance")
        for instance, p in enumerate(family_items(family, count, seed)):
            if family in OURS_ALONE:
                continue
            scaled, stem = in_natural_units(p), f"{family}-{instance}"
            files = [
                (f"{stem}-{name}.nl", model, _optimum(*part))
                for (name, model), part in zip(scaled.models(), scaled.parts(), strict=True)
            ]
            files += [
                (
                    f"{stem}-global-{order}.nl",
                    model,
                    twowh.solve(scaled.p.replace(sell_first=order), "analytic"),
                )
                for order, model in scaled.disjunctive_models()
            ]
            for name, model, best in files:
                model.write(str(folder / "nl" / name), io_options={"symbolic_solver_labels": True})
                index.append(
                    (name, best.status, best.profit, best.t_w, best.t_1, best.t_2, *scaled[1:])
                )
    columns = ["file", "status", "objective", "t_w", "t_1", "t_2", "time_unit", "profit_unit"]
    pd.DataFrame(index, columns=columns).to_csv(folder / "nl" / "optima.csv", index=False)


def export_formulas(folder: Path, count: int, seed: int) -> None:
    """Each mixture as an item's file, and as the NLP of its best sequence from a scan's start."""
    folder.mkdir(parents=True, exist_ok=True)
    index = []
    for instance, problem in enumerate(mixtures(count, seed)):
        (folder / f"{instance}.json").write_text(json.dumps(problem.p.as_dict()), "utf-8")
        evaluator = IpoptEvaluator(problem, settings := FormulaSettings())
        (search := FormulaSearch(problem, evaluator, settings)).everywhere()
        if (best := search.best_peak()) is None or best.doubt or (mesh := evaluator.mesh) is None:
            continue
        tops = PolicyScan(problem, [best.point.choice.decisions], settings.fine, settings).tops(
            best.piece.packs
        )
        like = (x.point for x in tops if x.rents == best.piece.rents and not x.is_last)
        start = min(like, key=lambda x: abs(x.length - best.point.length), default=best.point)
        anywhere = Reach(math.inf, math.inf)
        model = SequenceModel(
            problem, best.piece, start, mesh, False, anywhere, evaluator.axes
        ).model
        model.write(str(folder / f"{instance}.nl"), io_options={"symbolic_solver_labels": True})
        profit = best.point.outcome.profit
        gain = (profit - start.outcome.profit) / start.costs
        index.append((f"{instance}.nl", gain, profit, problem.shortages, problem.partial_fill))
    columns = ["file", "objective", "profit", "shortages", "partial_fill"]
    pd.DataFrame(index, columns=columns).to_csv(folder / "optima.csv", index=False)


def _optimum(p: twowh.Parameters, region: str, rents: bool) -> Any:
    """Of one continuous problem. One that rents pays its fee even if it rents nothing."""
    fee = {"order_cost": p.order_cost + p.rent_per_cycle} if rents else {"rent_at_most": 0}
    return twowh.solve(p.replace(rent_per_cycle=0, **fee), "analytic").regions[twowh.Region(region)]
