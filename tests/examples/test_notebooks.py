import ast
import os
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import quantxcov as qx

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
NOTEBOOKS = sorted(EXAMPLES.glob("*.ipynb"))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """One kernel for all the notebooks, since most of a short one's time goes on imports."""
    folder = tmp_path_factory.mktemp("notebooks")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"IPYTHONDIR": str(folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # With no folders to search, python3 is the running interpreter, whatever kernels the user has installed.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(nbformat.v4.new_notebook(), km=manager, timeout=600)
    with client.setup_kernel(cwd=str(folder), env=environment, cleanup_kc=True):
        yield client


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_warnings_and_draws_its_figures(path, client):
    notebook = client.nb = nbformat.read(path, as_version=4)
    fresh = f"%reset -f\nassert __import__('sys').executable == {sys.executable!r}"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(fresh))
    for position, cell in enumerate(notebook.cells):
        client.execute_cell(cell, position)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        assert not [output.text for output in cell.outputs if "Warning" in output.get("text", "")]
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(pictures) == cell.source.count(".plot") + cell.source.count("qx.figures"), cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_or_traces_of_a_machine(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.language_info == {"name": "python"}
    assert notebook.metadata.kernelspec.name == "python3"
    for cell in notebook.cells:
        assert not any(cell.get(key) for key in ("outputs", "execution_count", "metadata"))


@pytest.mark.parametrize("path", [*NOTEBOOKS, *sorted(EXAMPLES.glob("*.py"))], ids=lambda path: path.stem)
def test_an_example_uses_public_names_only(path):
    code = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        code = "\n".join(cell.source for cell in nbformat.reads(code, 4).cells if cell.cell_type == "code")
    assert "from quantxcov" not in code
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "qx" or node.attr in qx.__all__
