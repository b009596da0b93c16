"""The look that all figures share, and saving them."""

import os
from collections.abc import Iterable
from io import BytesIO

from matplotlib.figure import Figure

from spintoc.errors import InputError
from spintoc.runtime.atomic_files import as_path, atomic_path

# Okabe and Ito's colours; the dashes keep the curves apart in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, which draws only pyplot's figures unaided."""
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure, sized in inches, that needs no screen and no pyplot."""
    return _Figure(figsize=(width, height), layout="constrained")


def require_results(values: Iterable[object], kind: type | tuple[type, ...], maker: str) -> None:
    """Refuse to draw anything but results of `maker`."""
    for value in values:
        if not isinstance(value, kind):
            raise InputError(f"Cannot draw a {type(value).__name__}. Give {maker}'s result.")


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def scale_for(size: float, unit: str) -> tuple[float, str]:
    """Return the size in SI and the name of a prefixed unit that suits values up to `size`."""
    prefixes = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    factor, prefix = next((p for p in prefixes if size >= p[0] or size == 0), prefixes[-1])
    return factor, prefix + unit


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save a figure atomically, in the format that the suffix names."""
    if as_path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot save a figure as {path}. End the name in .png, .pdf or .svg.")
    if not isinstance(figure, Figure):
        raise InputError(f"A {type(figure).__name__} is no figure. Make one with spintoc.plot.")
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=150)
