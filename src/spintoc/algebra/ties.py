"""Choices among equals. Rounding differs between machines, so it must not make them."""

import numpy as np
from numpy.typing import ArrayLike

from spintoc.aliases import Ints

_EQUAL = 1e-9  # of the largest size among the values


def first_least(values: ArrayLike) -> int:
    """Return the index of the least value, or of the first that equals it but for rounding."""
    numbers = np.asarray(values, dtype=float)
    margin = _EQUAL * abs(numbers[np.isfinite(numbers)]).max(initial=0.0)
    return int(np.argmax(numbers <= numbers.min() + margin))


def first_largest(values: ArrayLike) -> int:
    """Return the index of the largest value, or of the first that equals it but for rounding."""
    return first_least(-np.asarray(values, dtype=float))


def largest_first(values: ArrayLike) -> Ints:
    """Return the indices that sort values downwards; equals but for rounding stay in order."""
    numbers = np.asarray(values, dtype=float)
    order = np.argsort(-numbers)
    falls = -np.diff(numbers[order], prepend=np.inf) > _EQUAL * abs(numbers).max(initial=0.0)
    return order[np.lexsort((order, np.cumsum(falls)))]
