"""Install as a user would, into an empty environment, and run the command elsewhere."""

import shutil
import subprocess
import sys
import venv

import pytest

from tests.support import ROOT


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_one_pip_install_is_enough(form, tmp_path):
    source, elsewhere = tmp_path / "source", tmp_path / "elsewhere"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*-results"))
    elsewhere.mkdir()
    if form == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
            run("git", *step, cwd=source)
        requirement = f"git+{source.as_uri()}"
    venv.create(tmp_path / "env")  # stock Debian cannot put pip in it
    scripts = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = sys.executable, "-m", "pip", "--python", scripts / "python"
    run(*pip, "install", "--no-compile", requirement)

    run(scripts / "twowh", "example", "item.toml", cwd=elsewhere)
    assert "The solvers agree" in run(scripts / "twowh", "compare", "item.toml", cwd=elsewhere)
    strays = "import importlib.util as u; print([u.find_spec(n) for n in ('solvers', 'tests')])"
    assert run(scripts / "python", "-c", strays, cwd=elsewhere).strip() == "[None, None]"
    command = [scripts / "twowh", "plot", "item.toml", "-o", "cycle.png"]
    without_extra = subprocess.run(command, cwd=elsewhere, capture_output=True, text=True)
    assert without_extra.stderr.startswith("twowh: plots need matplotlib")
