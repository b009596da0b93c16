"""What the calibration fits share."""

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


def independent_errors(jacobian: Floats) -> Floats:
    """Return changes of the unknowns, as rows, that a white noise of size 1 makes independently.

    Their outer products sum to the covariance, so each column's norm is a standard uncertainty.
    """
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    return directions / np.maximum(strengths, 1e-30)[:, None]


def entry(value: float, sigma: float, unit: str, digits: int = 7) -> tuple[str, str]:
    """Return a result and its uncertainty as `update_setup` takes them."""
    return format_si(value, unit, digits), f"+- {format_si(sigma, unit, 2)}"
