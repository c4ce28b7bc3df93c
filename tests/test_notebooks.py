import nbclient
import nbformat
import pytest

from tests.support import ROOT


@pytest.mark.parametrize("reader", ["researcher", "modeller", "planner"])
def test_notebook(reader, tmp_path):
    """It runs in an empty folder, warns of nothing, and draws."""
    notebook = nbformat.read(ROOT / "examples" / f"{reader}.ipynb", nbformat.NO_CONVERT)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "stored outputs go stale"
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in cells for output in cell.outputs]
    assert [x.text for x in outputs if x.get("name") == "stderr"] == []
    assert any("image/png" in x.get("data", {}) for x in outputs)
