"""The notebook runs, and each cell that ends in one of our objects shows a picture."""

import ast
import io
import json
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image

NOTEBOOK = Path(__file__).parents[1] / "examples" / "the_paper.ipynb"


def test_the_notebook_runs(capsys):
    matplotlib.use("agg")
    names, shown = {}, []
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] != "code":
            continue
        code = ast.parse("".join(cell["source"]))
        last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else None
        exec(compile(code, NOTEBOOK.name, "exec"), names)
        value = last and eval(compile(ast.Expression(last), NOTEBOOK.name, "eval"), names)
        if hasattr(value, "_repr_png_"):
            assert np.std(Image.open(io.BytesIO(value._repr_png_())).convert("L")) > 10
            shown.append(type(value).__name__)
    names["plt"].close("all")
    assert shown == ["Scan", "Solution", "Solution", "Comparison"]
    assert "feasible after" in capsys.readouterr().out
