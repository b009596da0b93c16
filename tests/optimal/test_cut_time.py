"""The steps of docs/cut-time.md: identities in exact algebra, and rounding in ball arithmetic."""

import flint
import numpy as np
import pytest
import sympy as sp
from flint import acb, acb_mat, arb
from oracles import SIGMA
from scipy.linalg import expm
from targets import compose, matrices, turn

from spintoc import solve, solve_many
from spintoc.optimal.canonical import canonical_form
from spintoc.optimal.cut_time import less_by_misses, miss, no_zero_passed
from spintoc.runtime.jit import plain

# Polynomials in which s and j of each of the three lengths are free symbols.
RING, RHO, T, A, B, *REST = sp.ring("rho t a b s0 s1 s2 j0 j1 j2", sp.QQ)
S, J = REST[:3], REST[3:]
WEIGHTS, KAPPA = (1 - RHO, -RING.one, RHO), RHO * (1 - RHO)
X = [(g * T - A, -B) for g in (0, RHO, 1)]
SQUARES = [x * x + y * y for x, y in X]
M = [(s - e * j, s * x, s * y) for s, j, e, (x, y) in zip(S, J, SQUARES, X, strict=True)]
TURNS = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
SMALL_D = sum(WEIGHTS[g] * SQUARES[g] * J[g] * S[m] * S[n] for g, m, n in TURNS)
E = -sum(WEIGHTS[g] * S[g] * J[m] * J[n] for g, m, n in TURNS)


def dot(u, v):
    return sum(p * q for p, q in zip(u, v, strict=True))


def determinant(u, v, w):
    return sum(u[g] * (v[m] * w[n] - v[n] * w[m]) for g, m, n in TURNS)


def test_the_functions_of_one_length():
    eta = sp.symbols("eta")
    s, j = sp.sin(eta) / eta, (sp.sin(eta) - eta * sp.cos(eta)) / eta**3
    f, h = eta * sp.cos(eta) / sp.sin(eta), s / j
    for zero in (
        eta * f.diff(eta) - (f - f**2 - eta**2),
        eta * h.diff(eta) - (3 * h - h**2 - eta**2),
        eta * j.diff(eta) - (s - 3 * j),
        s.diff(eta) + eta * j,
        h * (1 - f) - eta**2,
    ):
        assert sp.cancel(sp.together(zero)) == 0


def test_the_weights_and_the_volume():
    assert [sum(WEIGHTS), *(dot(WEIGHTS, part) for part in zip(*X, strict=True))] == [0, 0, 0]
    assert dot(WEIGHTS, SQUARES) == KAPPA * T**2
    assert determinant(M[0], M[2], M[1]) == T * B * SMALL_D
    assert -sum(WEIGHTS[g] * M[g][0] * S[m] * S[n] for g, m, n in TURNS) == SMALL_D


def test_at_a_zero_of_g_or_k_the_slope_and_the_volume_are_squares():
    y = S[0], (1 - RHO) * S[0] + RHO * S[2], S[2]  # any three values whose weighted sum is zero
    for order in (1, 3):
        slope = dot(WEIGHTS, [order * v - v * v - e for v, e in zip(y, SQUARES, strict=True)])
        assert slope == -KAPPA * ((y[2] - y[0]) ** 2 + T**2)
    apart = [y[2] * near - y[0] * far for near, far in zip(X[0], X[2], strict=True)]
    volume = sum(WEIGHTS[g] * SQUARES[g] * y[m] * y[n] for g, m, n in TURNS)
    assert volume == KAPPA * dot(apart, apart)


def test_the_determinant_of_h():
    # Each term is multiplied by all three s, to clear the denominators.
    def entry(k, i):
        terms = (M[g][0] * (k == i) + J[g] * X[g][k] * X[g][i] for g in range(3))
        return sum(WEIGHTS[g] * v * S[m] * S[n] for v, (g, m, n) in zip(terms, TURNS, strict=True))

    found = entry(0, 0) * entry(1, 1) - entry(0, 1) ** 2
    assert found == KAPPA * T**2 * B**2 * E * S[0] * S[1] * S[2]


def test_the_jacobian_of_the_orbit_map():
    def moved(g, by):
        half = SQUARES[g].diff(by) / 2
        return -S[g] * half, *(S[g] * x.diff(by) - J[g] * half * x for x in X[g])

    rows = [
        [dot(moved(g, by), M[m]) + dot(M[g], moved(m, by)) for by in (T, A, B)]
        for g, m in ((0, 1), (0, 2), (1, 2))
    ]
    assert determinant(*rows) == KAPPA * T**4 * B**3 * SMALL_D * E


@pytest.mark.parametrize(("g", "m", "n"), TURNS)
def test_the_slope_of_e_where_two_j_vanish(g, m, n):
    slope = sum(
        E.diff(J[k]) * (S[k] - 3 * J[k]) - E.diff(S[k]) * SQUARES[k] * J[k] for k in range(3)
    )
    assert (SQUARES[g] * slope - SMALL_D).subs([(J[m], 0), (J[n], 0)]) == 0


def test_the_expansion_at_a_pole():
    x, eta = sp.symbols("x eta", positive=True)  # eta is a multiple of pi, and tau = 1 + x
    series = (eta * (1 + x) * sp.cot(eta * x)).series(x, 0, 2).removeO()
    assert sp.expand(series - (1 / x + 1 - eta**2 * x / 3)) == 0


def test_the_count_finds_the_first_zero_of_the_volume(rng):
    along = np.linspace(1e-3, 1, 4000)
    for _ in range(100):
        rho, t, a, b = rng.uniform([0.02, 5, -12, 0.05], [0.5, 30, 40, 12])
        x = along[:, None, None] * np.array([[g * t - a, -b] for g in (0, 1, rho)])
        eta = np.linalg.norm(x, axis=-1, keepdims=True)
        volume = np.linalg.det(np.concatenate([np.cos(eta), x * np.sin(eta) / eta], axis=-1))
        first = np.argmax(np.append(volume, -1) <= 0)
        for k in {first // 2, first - 1, min(first, 3999), *rng.integers(4000, size=10)}:
            assert plain(no_zero_passed)(rho, *eta[k, [0, 2, 1], 0]) == (k < first)


@pytest.mark.parametrize("lengths", [(1, 1, 1.25), (1.25, 1, 1), (1, 0.5, 1), (1, 1, 2)])
def test_the_count_rises_where_poles_coincide(lengths):
    before, at, after = (np.pi * np.array(lengths) * tau for tau in (1 - 1e-4, 1, 1 + 1e-4))
    assert [plain(no_zero_passed)(0.3, *etas) for etas in (before, at, after)] == [1, 0, 0]


def test_a_miss_is_never_understated(rng):
    def exp(v):
        x, y, z = v
        return acb_mat([[acb(0, -z), acb(-y, -x)], [acb(y, -x), acb(0, z)]]).exp()

    closest = 0.0
    for _ in range(1000):
        g, p = 10 ** rng.uniform(-4, 0), rng.normal(size=3) * 10 ** rng.uniform(-8, 4)
        w = rng.choice([0, g, 1]) * p + rng.normal(size=3) * 10 ** rng.uniform(-8, 0.7)
        with flint.ctx.workprec(200):
            u = exp(map(arb, w)) * exp(arb(g) * x - y for x, y in zip(p, w, strict=True))
            exact = u[0, 0].real, -u[1, 0].imag, u[1, 0].real, -u[0, 0].imag
            gate = tuple(map(float, exact))
            overlap = dot(exact, gate) ** 2 / sum(arb(part) ** 2 for part in gate)
            true = float(abs(1 - overlap)) ** 0.5
        bound, sign = plain(miss)(g, tuple(p), tuple(w), gate)
        assert true < bound < 1e-13 * g * np.linalg.norm(p) * (1 + np.linalg.norm(w))
        assert sign == 1
        closest = max(closest, true / bound)
    assert closest > 1e-3  # the allowance is not idle


@pytest.mark.parametrize("ratio", [0.2514, 0.94, -0.4, 3.98])
def test_the_gradient_of_the_least_time(ratio, rng):
    pair = expm(-1j * np.tensordot(rng.normal(size=(2, 3)), SIGMA, 1))
    nudge, found = rng.normal(size=(2, 3)), solve(ratio, *pair)
    ahead, behind = (
        solve(ratio, *pair @ expm(-1j * step * np.tensordot(nudge, SIGMA, 1))).time ** 2
        for step in (1e-6, -1e-6)
    )
    x = found.time * (np.outer([1, ratio], found.start) - found.axis)
    slope = 2 * (x[0] @ nudge[0] - x[1] @ nudge[1] / ratio) / (1 - ratio)
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("ratio", [0.2514, 0.94, -0.4, 3.98])
@pytest.mark.parametrize("spin", [0, 1])
def test_the_least_time_falls_no_faster_than_allowed(ratio, spin, rng):
    axes = rng.normal(size=(3, 500, 3))
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    gates = turn(axes[:2], 10 ** rng.uniform(-3, 0.5, (2, 500)))
    before = solve_many(ratio, *matrices(gates), "su4").time
    gates[spin] = compose(gates[spin], turn(axes[2], np.full(500, 1e-5)))
    after = solve_many(ratio, *matrices(gates), "su4").time
    misses = 0.0, 1e-5 * (spin == 0), 1e-5 * (spin == 1)
    bounds = np.array([plain(less_by_misses)(canonical_form(ratio), t, misses) for t in before])
    assert 0.3 < np.max((before - after) / (before - bounds)) <= 1
