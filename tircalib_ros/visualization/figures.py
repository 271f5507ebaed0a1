"""Creates, styles and saves Matplotlib figures."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tircalib_ros.io.atomic_write import write_atomically

# A colour-blind-safe palette.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#56b4e9", "#cc79a7", "#e69f00", "#000000")


def create_figure(size_inches: tuple[float, float], title: str) -> Figure:
    figure = Figure(figsize=size_inches, dpi=130, constrained_layout=True)
    # The title contains a file name, which may have undecodable bytes or mathtext's "$" delimiter.
    escaped_title = title.encode(errors="replace").decode().replace("$", r"\$")
    figure.suptitle(escaped_title, fontsize=13)
    return figure


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)


def save_figure(figure: Figure, path: Path) -> None:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font may lack a file name's characters
        figure.savefig(content, format="png")
    write_atomically(path, content.getvalue())
