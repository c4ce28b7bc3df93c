"""The README's first command. Installing is left to test_install.py."""

import re
import shlex
import shutil

from tests.support import ROOT


def test_the_first_command_ends_with_a_proven_optimum(twowh_command):
    block = re.search(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.S | re.M)
    (line,) = block[1].splitlines()
    program, *arguments = shlex.split(line.split("&&")[-1])
    shutil.copytree(ROOT / "examples", "examples")
    status, output, errors = twowh_command(*arguments)
    assert (program, status) == ("twowh", 0), errors
    assert output.rstrip().endswith("Proven to be the global optimum.")
