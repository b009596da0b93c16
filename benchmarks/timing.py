"""What the benchmarks share. Import it first: it holds BLAS and OpenMP to one thread."""

import os
import statistics
import time

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"


def timed(function, *arguments, **options):
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def median_time(repeats, function, *arguments, **options):
    """Return the median seconds of several calls, after one to warm up."""
    function(*arguments, **options)
    return statistics.median(timed(function, *arguments, **options)[0] for _ in range(repeats))


def random_gates(count, spins=2, seed=0):
    """Return Haar-random gates of determinant 1, (spins, count, 2, 2)."""
    import numpy as np

    from spintoc.algebra import su2

    quaternions = np.random.default_rng(seed).normal(size=(spins, count, 4))
    quaternions /= np.linalg.norm(quaternions, axis=-1, keepdims=True)
    return su2.to_matrix(quaternions)
