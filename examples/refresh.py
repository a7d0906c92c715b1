"""Run the notebooks and store them with their output: `python examples/refresh.py [notebook ...]`.

It needs the `dev` extra. The same code gives the same files, with no trace of the time or the machine.
"""

import base64
import hashlib
import io
import os
import sys
import tempfile
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

EXAMPLES = Path(__file__).resolve().parent
NOTEBOOKS = sorted(EXAMPLES.glob("*.ipynb"))
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
DPI, COLOURS, STRETCHES = 90, 64, 6

notebook_settings = ExitStack()


@contextmanager
def kernel():
    """One kernel for all the notebooks, since most of a short one's time goes on imports."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        environment |= {"IPYTHONDIR": folder, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        # With no folders to search, python3 is this interpreter, whatever kernels the user has installed.
        specs = KernelSpecManager(kernel_dirs=[])
        manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
        client = NotebookClient(nbformat.v4.new_notebook(), km=manager, timeout=600, coalesce_streams=True)
        with client.setup_kernel(cwd=folder, env=environment, cleanup_kc=True):
            yield client


def run(path, client):
    """The notebook as it should be stored."""
    notebook = client.nb = nbformat.read(path, as_version=4)
    prologue = (
        f"import sys; assert sys.executable == {sys.executable!r}; sys.path.append({str(EXAMPLES)!r})\n"
        "%matplotlib inline\n"
        "import refresh; refresh.prepare_kernel(get_ipython())\n"
        "%reset -f"
    )
    notebook.cells.insert(0, nbformat.v4.new_code_cell(prologue))
    for position, cell in enumerate(notebook.cells):
        client.execute_cell(cell, position)
        cell.metadata = {}
    del notebook.cells[0]
    notebook.metadata = METADATA
    for count, cell in enumerate(code_cells(notebook), start=1):
        cell.execution_count, cell.metadata = count, {"source_hash": source_hash(cell)}
        for output in cell.outputs:
            if output.get("name") == "stderr":
                raise RuntimeError(f"Cell {count} of {path.name} warns:\n{output.text}")
            if "execution_count" in output:
                output.execution_count = count
            if "text/html" in output.get("data", {}):
                output.data.pop("text/plain", None)
    return notebook


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def source_hash(cell):
    return hashlib.sha256(cell.source.encode()).hexdigest()[:12]


def prepare_kernel(shell):
    """Undo the last notebook's settings, and show each figure as a small image with a summary to compare."""
    from matplotlib.figure import Figure

    notebook_settings.close()
    notebook_settings.enter_context(warnings.catch_warnings())
    notebook_settings.callback(pd.reset_option, "display.float_format")
    formatters = shell.display_formatter.formatters
    formatters["image/png"].for_type(Figure, lambda figure: (small_png(figure), summary(figure)))
    formatters["text/plain"].for_type(Figure, lambda figure, printer, _: printer.text(wording(figure)))


def small_png(figure):
    from PIL import Image

    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DPI, facecolor="white")
    image = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=0)
    image.save(small, format="png", optimize=True)
    return base64.b64encode(small.getvalue()).decode()


def wording(figure):
    """Titles, labels and legends. Ticks that matplotlib chooses by itself vary with its version."""
    from matplotlib.ticker import FixedLocator

    words = [text.get_text() for text in figure.texts]
    for axes in figure.axes:
        words += [axes.get_title("left"), axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]
        texts = [*axes.texts, *(axes.get_legend().get_texts() if axes.get_legend() else [])]
        for axis in (axes.xaxis, axes.yaxis):
            texts += axis.get_ticklabels() if isinstance(axis.get_major_locator(), FixedLocator) else []
        words += [text.get_text() for text in texts]
    return " | ".join(filter(None, words))


def summary(figure):
    """For the x and the y of each thing drawn: the least, the most, and the mean of each stretch."""
    lines = []
    for points in (points for axes in figure.axes for points in drawn_points(axes)):
        for values in np.asarray(points, dtype=float).T:
            if len(values := values[np.isfinite(values)]):
                means = [part.mean() for part in np.array_split(values, min(STRETCHES, len(values)))]
                lines.append(" ".join(f"{number:z.5g}" for number in (values.min(), values.max(), *means)))
    return {"drawn": lines}


def drawn_points(axes):
    for line in axes.lines:
        yield line.get_xydata()
    for collection in axes.collections:
        yield np.vstack([collection.get_offsets(), *(path.vertices for path in collection.get_paths())])
    if bars := [bar.get_patch_transform().transform(bar.get_path().vertices) for bar in axes.patches]:
        yield np.vstack(bars)


if __name__ == "__main__":
    with kernel() as client:
        for path in [Path(name) for name in sys.argv[1:]] or NOTEBOOKS:
            path.write_text(nbformat.writes(run(path, client)) + "\n", encoding="utf-8", newline="\n")
            print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
