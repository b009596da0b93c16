"""Molecules that zero-field labs use: their spins, and their couplings in hertz.

The sources are listed in docs/samples.md.
"""

from typing import Any


def _pairs(table: str) -> dict[tuple[str, str], float]:
    """Read the upper triangle of a coupling matrix, whose rows start with a spin's name."""
    rows = [line.split() for line in table.strip().splitlines()]
    return {
        (name, other[0]): float(hertz)
        for index, (name, *values) in enumerate(rows, start=1)
        for other, hertz in zip(rows[index:], values, strict=True)
    }


_PYRIDINE = """
    H2  4.88  1.83  0.97 -0.12 -10.93
    H3        7.62  1.38  0.97  -1.47
    H4              7.62  1.83   0.27
    H5                    4.88  -1.47
    H6                         -10.93
    N
"""
_BENZENE = """
    H1 7.534 1.381 0.658 1.381 7.534 158.363
    H2       7.543 1.382 0.660 1.384   1.136
    H3             7.543 1.387 0.660   7.609
    H4                   7.543 1.382  -1.285
    H5                         7.543   7.609
    H6                                 1.136
    C
"""
_ACETONITRILE = """
    H  136.2 -9.924  -1.688
    C2       57.010   2.822
    C1              -17.419
    N
"""

SAMPLES: dict[str, tuple[dict[str, str], Any]] = {
    "formic acid": ({"H": "1H", "C": "13C"}, 221.9),
    "methanol": ({"H1": "1H", "H2": "1H", "H3": "1H", "C": "13C"}, 141.0),
    "acetonitrile": ({"H": "3 x 1H", "C": "13C"}, 136.2),
    "labelled acetonitrile": (
        {"H": "3 x 1H", "C2": "13C", "C1": "13C", "N": "15N"},
        _pairs(_ACETONITRILE),
    ),
    "trimethyl phosphate": ({"H": "9 x 1H", "P": "31P"}, 10.957),
    "pyridine": ({f"H{k}": "1H" for k in range(2, 7)} | {"N": "15N"}, _pairs(_PYRIDINE)),
    "benzene": ({f"H{k}": "1H" for k in range(1, 7)} | {"C": "13C"}, _pairs(_BENZENE)),
}
