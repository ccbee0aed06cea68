"""The notebooks under examples/, run in one kernel that forgets its names between them."""

import nbformat
from nbclient import NotebookClient

from tests.processes import REPOSITORY


def test_the_notebooks_run_and_hold_no_outputs(tmp_path, monkeypatch):
    files = sorted((REPOSITORY / "examples" / "notebooks").glob("*.ipynb"))
    assert len(files) == 3
    cells = []
    for file in files:
        cells += [*nbformat.read(file, 4).cells, nbformat.v4.new_code_cell("%reset -f")]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    for position, cell in enumerate(cells):
        cell.id = str(position)
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    tables = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert all(words in tables for words in ("Rate shocks", "cliquet", "-71."))
