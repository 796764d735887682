"""Runs the notebooks, and stores their outputs compactly: python notebooks/refresh.py [FILE ...]"""

import base64
import io
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image


def with_palette(png: str) -> str:
    """A picture in 255 colours, to keep the notebooks small."""
    picture, stored = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    reduced = picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(stored, "png", optimize=True)
    return base64.b64encode(stored.getvalue()).decode()


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    folder = {"metadata": {"path": path.parent}}
    NotebookClient(notebook, resources=folder, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # A finished progress bar leaves an empty output behind.
            cell.outputs = [o for o in cell.outputs if "data" not in o or any(o.data.values())]
            for data in (o.data for o in cell.outputs if "image/png" in o.get("data", {})):
                data["image/png"] = with_palette(data["image/png"])
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(name))
