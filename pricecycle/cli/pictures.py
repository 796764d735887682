"""The option that saves a plot."""

from io import BytesIO
from pathlib import Path
from typing import Annotated, Any

from pricecycle.cli.options import OUTPUT, text_option
from pricecycle.cli.output import replacing
from pricecycle.symbolic.errors import ModelError

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg")

Plot = Annotated[Path | None, text_option("FILE", OUTPUT, "Save a picture: PNG, PDF or SVG.")]


def require_picture(path: Path | None) -> None:
    if path and path.suffix[1:].lower() not in _PICTURES:
        raise ModelError(f"--plot: the file's name must end in one of .{', .'.join(_PICTURES)}.")


def save_picture(path: Path, kind: str, result: Any) -> None:
    from matplotlib.figure import Figure

    from pricecycle import plot

    figure = Figure(figsize=(6.4, 4), layout="constrained")  # Without pyplot, no window is needed.
    getattr(plot, kind)(result, ax=figure.add_subplot())
    drawn = BytesIO()  # Pillow, given the file itself, does not notice a write that falls short.
    figure.savefig(drawn, format=path.suffix[1:].lower(), dpi=150)
    with replacing(path, "wb") as file:
        file.write(drawn.getbuffer())
