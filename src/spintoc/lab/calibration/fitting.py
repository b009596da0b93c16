"""What the calibration fits share."""

from typing import Any

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.lab.tables.table import OVERLOAD
from spintoc.units import format_si


def require_pair(first: Floats, second: Floats, names: str, fewest: int) -> None:
    """Check two columns of data."""
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError(
            f"Give {names} as two lists of equal length, not of shapes {first.shape} and "
            f"{second.shape}. From a table of channels, take one column, as in volts[:, 0]."
        )
    if len(np.unique(first[:1_000_000])) < fewest or np.ptp(second) == 0:
        raise InputError(f"The fit needs {names} at {fewest} or more points, and they must vary.")
    if (markers := np.flatnonzero(np.maximum(abs(first), abs(second)) > OVERLOAD)).size:
        raise InputError(
            f"Point {markers[0]} of {names} is an instrument's marker for an overload. Record "
            "again with a wider range."
        )


def standard_errors(fit: Any) -> Floats:
    """Return the uncertainties of a `least_squares` result, taking its misfit for white noise."""
    points, unknowns = fit.jac.shape
    _, strengths, directions = np.linalg.svd(fit.jac, full_matrices=False)
    spread = np.linalg.norm(directions / np.maximum(strengths, 1e-100)[:, None], axis=0)
    return spread * np.sqrt(2 * fit.cost / (points - unknowns))


def entry(value: float, sigma: float, unit: str) -> tuple[str, str]:
    """Return a result and its uncertainty as `update_setup` takes them."""
    return format_si(value, unit, 7), f"+- {format_si(sigma, unit, 2)}"
