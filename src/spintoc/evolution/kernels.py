"""Compiled loops of the simulator."""

import math

import numpy as np

from spintoc.algebra.su2_kernels import times
from spintoc.aliases import Complexes, Floats, Ints
from spintoc.runtime.jit import kernel


@kernel
def advance(
    x: Complexes,
    field: Floats,
    seconds: Floats,
    radians: Floats,
    links: Ints,
    terms: Complexes,
    mirror: Ints,
    flows: Ints,
    rates: Floats,
) -> None:
    """Carry blocks x (size,) in place through constant fields (n, 3), by Taylor series to rounding.

    Args:
        radians: a bound on the norm of each field's exponent, (n,).
        links, terms: for each element of H, where the rows of x that it joins start and how long
            they are, (e, 3); and its constant part and its part per tesla on each axis, (e, 4).
        mirror: for a density matrix, each entry's transpose; empty for a propagator.
        flows, rates: the rows and columns (r, 2), and the values, of the relaxation matrix.
    """
    term, product, elements = np.empty_like(x), np.empty_like(x), np.empty_like(terms[:, 0])
    slope = np.empty_like(x)
    for k in range(len(field)):
        bx, by, bz = field[k, 0], field[k, 1], field[k, 2]
        for e in range(len(terms)):
            elements[e] = -1j * (
                terms[e, 0] + bx * terms[e, 1] + by * terms[e, 2] + bz * terms[e, 3]
            )
        parts = int(radians[k] / 2) + 1
        for _ in range(parts):
            for i in range(len(x)):
                term[i] = x[i]
            order, bound = 1, radians[k] / parts
            while bound > 1e-15:
                product[:] = 0
                for e in range(len(links)):
                    element, row, source = (
                        elements[e],
                        np.uint64(links[e, 0]),
                        np.uint64(links[e, 1]),
                    )
                    for column in range(np.uint64(links[e, 2])):  # unsigned, so never wrapped
                        product[row + np.uint64(column)] += (
                            element * term[source + np.uint64(column)]
                        )
                for i in range(len(mirror)):
                    slope[i] = product[i] + product[mirror[i]].conjugate()
                for e in range(len(rates)):
                    slope[flows[e, 0]] += rates[e] * term[flows[e, 1]]
                factor = seconds[k] / parts / order
                for i in range(len(x)):
                    change = slope[i] if len(mirror) else product[i]
                    term[i] = complex(factor * change.real, factor * change.imag)
                    x[i] += term[i]
                order += 1
                bound *= radians[k] / parts / order


@kernel
def cos_and_sinc(square: float) -> tuple[float, float]:
    """Return cos(x) and sin(x)/x from x^2; by series, to rounding, for a short step."""
    if square > 0.01:
        x = math.sqrt(square)
        return math.cos(x), math.sin(x) / x
    s = square
    cos = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 - s * (1 / 3628800)))))
    return cos, 1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880))))


@kernel
def scaled_rotations(turns: Floats, scales: Floats) -> Floats:
    """Return the product of exp(-i (scale * turn).sigma) over turns (n, 3), for scales (m, 3)."""
    out = np.zeros((len(scales), 4))
    out[:, 0] = 1.0
    for turn in turns:
        for m in range(len(scales)):
            x, y, z = turn[0] * scales[m, 0], turn[1] * scales[m, 1], turn[2] * scales[m, 2]
            c, sinc = cos_and_sinc(x * x + y * y + z * z)
            q = out[m, 0], out[m, 1], out[m, 2], out[m, 3]
            out[m, 0], out[m, 1], out[m, 2], out[m, 3] = times((c, sinc * x, sinc * y, sinc * z), q)
    return out


@kernel
def magnus_terms(
    field: Floats, seconds: Floats, slices: Ints, gammas: Floats, pairs: Ints, turns: Floats
) -> tuple[Floats, Floats]:
    """Integrate the couplings as seen from frames that turn with each species.

    There H = sum m_a A_a, where m holds the nine entries of the relative rotation of each of the
    `pairs` of species, and then 1. The fields (n, 3) are short enough for Gauss's two-point rule.
    `turns`, each species' quaternion, is carried along in place.

    Returns:
        For each of the `slices` to which the fields belong, the integral of m, and half that of
        m_a(t) m_b(s) over t > s, of which only the antisymmetric part is right.
    """
    size, count, node = 9 * len(pairs) + 1, slices[-1] + 1, 0.5 - math.sqrt(3) / 6
    first, second = np.zeros((count, size)), np.zeros((count, size, size))
    m, mean = np.ones((2, size)), np.empty(size)
    for k in range(len(field)):
        for stage in range(3):
            for s in range(len(gammas)):
                scale = -0.5 * gammas[s] * seconds[k] * (1 - 2 * node if stage == 1 else node)
                x, y, z = scale * field[k, 0], scale * field[k, 1], scale * field[k, 2]
                c, sinc = cos_and_sinc(x * x + y * y + z * z)
                q = turns[s, 0], turns[s, 1], turns[s, 2], turns[s, 3]
                q = times((c, sinc * x, sinc * y, sinc * z), q)
                turns[s, 0], turns[s, 1], turns[s, 2], turns[s, 3] = q
            for p in range(len(pairs) if stage < 2 else 0):
                i, j = pairs[p, 0], pairs[p, 1]
                w, x, y, z = times(
                    (turns[i, 0], -turns[i, 1], -turns[i, 2], -turns[i, 3]),
                    (turns[j, 0], turns[j, 1], turns[j, 2], turns[j, 3]),
                )
                rotation = (
                    (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
                    (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
                    (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
                )
                for a in range(9):
                    m[stage, 9 * p + a] = rotation[a // 3][a % 3]
        at, within = slices[k], math.sqrt(3) / 12 * seconds[k] ** 2
        for a in range(size):
            mean[a] = 0.5 * seconds[k] * (m[0, a] + m[1, a])
            for b in range(size):
                second[at, a, b] += 0.5 * mean[a] * first[at, b] + within * m[1, a] * m[0, b]
        for a in range(size):
            first[at, a] += mean[a]
    return first, second
