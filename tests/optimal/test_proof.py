"""The steps of docs/proof.md, against ball arithmetic and brute force."""

import flint
import numpy as np
import pytest
from flint import acb, acb_mat, arb

from spintoc.optimal.boxes import contract
from spintoc.optimal.enclosure import error_bounds, linearise
from spintoc.optimal.endpoints import before_first_zero


@pytest.fixture(autouse=True)
def precise():
    with flint.ctx.workprec(200):
        yield


def exact_endpoint(g, point):
    """Return exp(W/2) exp(g P - W) exp(W/2) from matrix exponentials, as three balls."""

    def exp(x, y):
        return acb_mat([[0, acb(-y, -x)], [acb(y, -x), 0]]).exp()

    t, a, b = (arb(float(value)) for value in point)
    half = exp(a / 2, b / 2)
    u = half * exp(arb(g) * t - a, -b) * half
    return [u[0, 0].real, -u[1, 0].imag, u[1, 0].real]


def random_box(rng):
    rho = 10 ** rng.uniform(-4, np.log10(0.5))
    t = 10 ** rng.uniform(-4, np.log10(np.pi / rho))
    b = 10 ** rng.uniform(-6, 0.7)
    centre = np.array([t, rng.choice([0, t]) + rng.uniform(-6, 6), b])
    half = 10 ** (rng.uniform(-12, 0) + rng.uniform(-2, 0, 3)) * [min(t, 1), 1, min(b, 1)]
    return rho, centre, half


def test_enclosures_hold_in_ball_arithmetic(rng):
    closest = 0.0
    for _ in range(1500):
        rho, centre, half = random_box(rng)
        half *= rng.integers(10) > 0  # a box of no width tests the rounding allowance alone
        point = centre + half * rng.choice([-1, 1, rng.uniform(-1, 1)], 3)
        half = np.maximum(half, abs(point - centre))
        shift = [arb(float(p)) - arb(float(c)) for p, c in zip(point, centre, strict=True)]
        for g in (1.0, rho):
            model = np.zeros((4, 3))
            linearise(g, *centre, np.zeros((6, 3)), model)
            reach, noise = error_bounds(g, centre, half)
            moved = [n - float(m) for n, m in zip(exact_endpoint(g, point), model[0], strict=True)]
            bent = [
                moved[k] - sum(shift[j] * float(model[1 + j, k]) for j in range(3))
                for k in range(3)
            ]
            assert sum(v * v for v in moved) < arb(reach) ** 2
            assert sum(v * v for v in bent) < arb(noise) ** 2
            closest = max(closest, float(sum(v * v for v in bent)) / noise**2)
    assert closest > 0.5  # so a bound half as large would fail


@pytest.mark.slow
def test_contraction_never_loses_a_root(rng):
    shrunk = 0
    for _ in range(3000):
        rho, centre, half = random_box(rng)
        box = np.array([centre - half, centre + half])
        root = np.clip(centre + half * rng.choice([-1, 1, rng.uniform(-1, 1)], 3), *box)
        goal = np.array([[float(v) for v in exact_endpoint(g, root)] for g in (1.0, rho)])
        turned = (goal[:, 1] + 1j * goal[:, 2]) * np.exp(1j * rng.uniform(0, 7))
        goal[:, 1], goal[:, 2] = turned.real, turned.imag
        for _ in range(4):
            assert contract(rho, goal, 0.0, box, np.zeros((6, 6, 10)))
            assert np.all((box[0] <= root) & (root <= box[1]))
        shrunk += np.any(box[1] - box[0] < half)
    assert shrunk > 1000


@pytest.mark.slow
def test_pole_count_and_tail_lemma_against_sampled_rays(rng):
    for _ in range(300):
        rho, t, a, b = rng.uniform([0.02, 0.5, -12, 0.05], [0.5, 30, 40, 12])
        along = np.linspace(1e-3, 1, 20_000)
        w = np.hypot(a, b) * along
        x, y = t * along * np.array([[a], [b]]) / np.hypot(a, b)
        g = np.array([[1.0], [rho]])
        eta = np.hypot(g * x - w, g * y)
        sinc = np.sin(eta) / eta
        big_y, big_z = g * y * sinc, np.sin(w) * np.cos(eta) + np.cos(w) * (g * x - w) * sinc
        d = big_z[0] * big_y[1] - big_y[0] * big_z[1]
        first = np.argmax(d > 0) if np.any(d > 0) else len(along)
        assert first > 0
        assert min(w[first - 1], eta[0, first - 1]) < 2 * np.pi
        for k in {first // 2, first - 1, min(first, 19_999), 19_999}:
            point = tuple(along[k] * np.array([t, a, b]))
            assert before_first_zero(rho, point) == (k < first)
