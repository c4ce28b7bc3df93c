import subprocess

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from distributed import LocalCluster

import twowh_pyomo as twowh
from benchmarks import report, runner, slsqp
from benchmarks.__main__ import main
from benchmarks.answers import Answer
from benchmarks.export import export_formulas
from benchmarks.families import FAMILIES, family_items, family_table
from benchmarks.formula_peers import by_script
from benchmarks.formulas import problem_of, reference_cases
from benchmarks.printed_lemmas import solve_as_printed
from tests.support import CASES, near

SMALL = ["--only", "solvers", "--families", "typical", "--count", "3"]


def test_quick_run(tmp_path):
    assert main(["--quick", "--out", str(tmp_path), "--families", "typical", "degenerate"]) == 0
    rows = report.judge(pd.read_csv(tmp_path / "raw.csv"))
    assert {"ipopt", "analytic", "slsqp", "pounce", "scip"} <= set(rows.solver)
    assert rows[rows.solver.isin(["slsqp", "pounce"])]["1e-6"].all()
    assert rows.error.isna().all()
    assert "Speed goals" in (tmp_path / "report.md").read_text()
    assert (tmp_path / "profiles.png").read_bytes().startswith(b"\x89PNG")


def test_our_solvers_are_right_on_every_family(tmp_path):
    flags = ["--only", "solvers", "--count", "15", "--solvers", "ipopt", "analytic"]
    assert main([*flags, "--out", str(tmp_path)]) == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_families_are_seeded_and_grow_at_the_end(family):
    few = family_table(family, 5, seed=3)
    pd.testing.assert_frame_equal(few, family_table(family, 1200, seed=3).iloc[:5])
    assert not few.equals(family_table(family, 5, seed=4))


def test_families_are_what_they_say():
    def solved(family):
        return twowh.solve_many(family_table(family, 200, seed=0))

    for family, is_inside in (("typical", True), ("outside", False)):
        broken = (
            twowh.solve(p, "analytic").broken_assumptions for p in family_items(family, 200, 0)
        )
        assert {not assumptions for assumptions in broken} == {is_inside}
    kink = solved("near-kink")
    assert (kink.cycle_length / kink.credit_period - 1).abs().median() < 0.02


def test_a_wrong_answer_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "solve_with", lambda *_, **__: Answer(True, 0.01, 0.5))
    assert main([*SMALL, "--solvers", "analytic", "pyomo:no_such", "--out", str(tmp_path)]) == 1
    text = " ".join((tmp_path / "report.md").read_text().split())
    assert "| analytic | 3 | 3 | 0 | 0 | 3 |" in text
    assert "Absent: pyomo:no_such" in text


def test_resumes_after_an_interruption(tmp_path):
    flags, raw = [*SMALL, "--solvers", "slsqp", "--out", str(tmp_path)], tmp_path / "raw.csv"
    main(flags)
    lines = raw.read_text().splitlines(keepends=True)
    raw.write_text("".join(lines[:2]) + lines[2][:30])
    assert main([*flags, "--jobs", "2"]) == 0
    assert raw.read_text().startswith("".join(lines[:2]))
    assert sorted(pd.read_csv(raw).instance) == [0, 1, 2]
    assert main([*flags, "--seed", "1"]) == 2


def test_dask_scheduler_and_a_solver_by_name(tmp_path):
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **on_loopback) as cluster:
        flags = ["--solvers", "pyomo:twowh.ipopt", "--scheduler", cluster.scheduler_address]
        assert main([*SMALL, *flags, "--out", str(tmp_path)]) == 0
    assert report.judge(pd.read_csv(tmp_path / "raw.csv"))["1e-6"].tolist() == [True] * 3


def test_profile_ratios():
    rows = pd.DataFrame(
        {"family": "f", "instance": [0, 0, 1, 1], "solver": list("abab"), "seconds": [1, 3, 1, 2]}
    ).assign(right=[True, True, False, True])
    assert report.profile(rows, "right").to_numpy().tolist() == [[1, 3], [np.inf, 1]]


def test_exported_files_solve_to_their_optima_without_us(tmp_path):
    flags = ["--only", "export", "--families", "region-III", "degenerate", "--count", "2"]
    assert main([*flags, "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "region-III.csv").region.tolist() == ["III", "III"]
    optima = pd.read_csv(tmp_path / "nl/optima.csv").query(
        "status == 'optimal' and not file.str.contains('global')"
    )
    assert len(optima) >= 8
    for row in optima.itertuples():
        path = tmp_path / "nl" / row.file
        command = [pyo.SolverFactory("pounce").executable(), path, "-AMPL", "tol=1e-10"]
        subprocess.run(command, check=True, capture_output=True)
        lines = path.with_suffix(".sol").read_text().split("objno")[0].split()
        found = dict(
            zip(path.with_suffix(".col").read_text().split(), map(float, lines[-3:]), strict=True)
        )
        assert found == pytest.approx({"t_w": row.t_w, "t_1": row.t_1, "t_2": row.t_2}, abs=1e-5)


def test_exported_formulas_solve_to_their_optima_without_us(tmp_path):
    export_formulas(tmp_path, 3, seed=0)
    optima = pd.read_csv(tmp_path / "optima.csv")
    assert len(optima) == 3
    for row in optima.itertuples():
        path = tmp_path / row.file
        command = [pyo.SolverFactory("pounce").executable(), path, "-AMPL", "tol=1e-10"]
        subprocess.run(command, check=True, capture_output=True)
        names = path.with_suffix(".col").read_text().split()
        numbers = path.with_suffix(".sol").read_text().split("objno")[0].split()[-len(names) :]
        assert float(numbers[names.index("gain")]) == pytest.approx(row.objective, abs=1e-6)
        item = twowh.load(path.with_suffix(".json"))
        s = twowh.solve(item, "analytic", row.shortages, row.partial_fill)
        assert s.profit == near(row.profit, item, 1e-8)


@pytest.mark.parametrize("case", reference_cases()[16:19], ids=lambda case: case["name"])
def test_the_script_states_the_same_model(case):
    assert by_script(case) == near(case["optimum"]["profit"], problem_of(case).p, 1e-8)


@pytest.mark.parametrize("name", ["base", "region-II", "region-III", "region-IV"])
def test_the_peers_state_the_same_model(name):
    p, s = CASES[name].p, twowh.solve(CASES[name].p)
    assert slsqp.profit(p, s.region, s.t_w, s.t_2) == near(CASES[name].profit, p)
    assert twowh.evaluate(p, *solve_as_printed(p)[1:3]).profit == near(CASES[name].profit, p)


def test_the_printed_lemmas_miss_the_case_without_shortage():
    case = CASES["no-shortage-pays"]
    assert twowh.evaluate(case.p, *solve_as_printed(case.p)[1:3]).profit < 0.99 * case.profit


@pytest.mark.parametrize(("part", "row"), [("large-hosts", "| vendor"), ("ablation", "| Scans")])
def test_the_parts_that_run_only_by_name(tmp_path, part, row):
    assert main(["--quick", "--only", part, "--out", str(tmp_path)]) == 0
    assert row in (tmp_path / "report.md").read_text()
