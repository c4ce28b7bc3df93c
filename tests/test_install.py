"""Install as a user would, into an empty environment, and run the command elsewhere."""

import shutil
import subprocess
import sys
import tomllib
import venv

import pytest

from tests.support import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def scripts(tmp_path):
    """The folder of programs of an empty environment."""
    venv.create(tmp_path / "env")  # stock Debian cannot put pip in it
    return tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")


@pytest.fixture
def source(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*-results")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)


def test_one_pip_install_is_enough(source, scripts, tmp_path):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *step, cwd=source)
    pip = sys.executable, "-m", "pip", "--python", scripts / "python"
    run(*pip, "install", "--no-compile", f"git+{source.as_uri()}")

    (elsewhere := tmp_path / "elsewhere").mkdir()
    run(scripts / "twowh", "example", "item.toml", cwd=elsewhere)
    assert "The solvers agree" in run(scripts / "twowh", "compare", "item.toml", cwd=elsewhere)
    strays = "import importlib.util as u; print([u.find_spec(n) for n in ('solvers', 'tests')])"
    assert run(scripts / "python", "-c", strays, cwd=elsewhere).strip() == "[None, None]"
    command = [scripts / "twowh", "plot", "item.toml", "-o", "cycle.png"]
    without_extra = subprocess.run(command, cwd=elsewhere, capture_output=True, text=True)
    assert without_extra.stderr.startswith("twowh: plots need matplotlib")


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest versions have no wheels there")
def test_the_manual_runs_on_a_wheel_with_the_oldest_versions(source, scripts, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["plot"], *extras["fast"]]
    oldest = [x.replace(">=", "==") for x in declared if ";" not in x]
    uv = sys.executable, "-m", "uv"  # it takes a fraction of pip's time
    run(*uv, "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, source)
    requirements = *tmp_path.glob("*.whl"), *oldest, "pytest", "hypothesis"
    run(*uv, "pip", "install", "--python", scripts / "python", *requirements)

    shutil.rmtree(source / "twowh_pyomo")  # so that the wheel's copy is the one imported
    report = run(
        scripts / "python", "-m", "pytest", "-k", "test_page", "tests/test_docs.py", cwd=source
    )
    assert " passed" in report
