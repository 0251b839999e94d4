"""The example notebooks run in a real kernel, and are kept without outputs."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def outputs_of(notebook, folder):
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebooks_are_valid_and_have_no_outputs():
    assert len(NOTEBOOKS) == 3
    for notebook in (nbformat.read(file, as_version=4) for file in NOTEBOOKS):
        nbformat.validate(notebook)
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_runs_and_shows_tables_and_figures(file, tmp_path):
    outputs = outputs_of(nbformat.read(file, as_version=4), tmp_path)
    shown = [output.get("data", {}) for output in outputs]
    assert any(
        "<code>total_cost" in output.get("text/html", "") or "<code>investment" in output.get("text/html", "")
        for output in shown
    )
    assert any("application/vnd.plotly.v1+json" in output for output in shown)
    assert [output["text"] for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.slow
def test_progress_in_a_notebook_is_one_output_that_is_updated(tmp_path):
    code = "import hearthgrid\nresult = hearthgrid.run('athens-5', {'time.duration': '1h'}, progress=True)"
    (output,) = outputs_of(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), tmp_path)
    assert output["data"]["text/plain"].endswith("central 4/4; finished")
