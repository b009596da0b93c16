"""The look that all figures share, and saving them."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from spintoc.atomic import atomic_path
from spintoc.errors import InputError

# Okabe and Ito's colours; the dashes keep the curves apart in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, which draws only pyplot's figures unaided."""
        from io import BytesIO

        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure, sized in inches, that needs no screen and no pyplot."""
    return _Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def time_unit(seconds: float) -> tuple[float, str]:
    """Return the size in seconds and the name of a unit that suits a time axis this long."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
    return next((unit for unit in units if seconds >= unit[0]), units[-1])


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save a figure atomically, in the format that the suffix names."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot save a figure as {path}. End the name in .png, .pdf or .svg.")
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=150)
