"""Type aliases shared by every floor."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]

Phase: TypeAlias = Literal["free", "su4"]

# Each is open-ended because Pint and QuTiP objects are accepted without importing either.
QuantityLike: TypeAlias = Any  # SI float, text with a unit, or Pint value
GateLike: TypeAlias = Any  # name, (axis, angle), 2x2 matrix or QuTiP object
SpinLike: TypeAlias = Any  # nucleus name, gyromagnetic ratio or Spin

Progress: TypeAlias = Callable[[int, int], None]  # called with (done, total)
