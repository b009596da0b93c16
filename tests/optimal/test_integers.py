import itertools

import numpy as np
import pytest
from oracles import infidelity, kron, replay, rot
from targets import RATIOS

from spintoc import InputError, solve_many, solve_one_spin


@pytest.mark.parametrize(
    ("ratio", "gate", "phase", "time", "integers"),
    [
        (0.2514, "y180", "su4", 4.0595694, (1, 1, 1, 1)),
        (0.4048, "y90", "su4", np.pi * np.sqrt(0.5625 / 0.5952), (1, 1, 1, 1)),
        (0.2514, "y270", "su4", 5.2146113, (1, 1, 1, 1)),
        (0.2514, "y270", "free", 2.7232419, (-1, 1, 2, 1)),
        (3.9777, "y180", "su4", 1.5766672, (-1, 1, 1, 1)),
        (3.9777, "y270", "su4", 0.7971238, (-1, 1, 2, 2)),
        (3.9777, "y90", "su4", 1.2041995, (-1, 1, 1, 1)),
        (3.9777, "y90", "free", 0.7971238, (1, 1, 1, 2)),
        (0.5, "z180", "su4", 4.9672941, (1, 1, 1, 1)),
        (0.9413, "y90", "su4", 13.386842, (1, 1, 5, 5)),
        (2.0, "y180", "su4", np.pi / 2, None),
    ],
)
def test_the_papers_cases(ratio, gate, phase, time, integers):
    geodesic = solve_one_spin(ratio, gate, phase=phase)
    assert geodesic.time == pytest.approx(time, rel=1e-7)
    assert geodesic.integers == integers
    assert (
        infidelity(kron(replay(geodesic)), kron([rot(gate[0], int(gate[1:])), np.eye(2)])) < 1e-10
    )


def test_the_papers_parameters():
    geodesic = solve_one_spin(0.2514, "y180")
    assert (geodesic.omega, geodesic.a) == pytest.approx((0.7738734, 0.1624297), abs=1e-7)
    assert solve_one_spin(2.0, "y180").b == 0


@pytest.mark.parametrize("angle", [1e-6, 1e-3, 1.0])
def test_small_angles_follow_the_closed_form(angle):
    q = angle / np.pi
    expected = np.pi * np.sqrt((q * q / 4 + q) / (1 - 0.2514))
    assert solve_one_spin(0.2514, ("x", angle)).time == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("ratio", [0.31, 0.83, 2.7, -0.23, -1.6])
def test_agrees_with_brute_force_over_the_theorems_integers(ratio):
    for q in (0.1, 0.7, 1.3, 1.9):
        times = []
        for s, m, turns, k in itertools.product((1, -1), range(1, 16), range(16), range(1, 16)):
            eta = s * q / 2 + turns
            square = (m * m * (1 - ratio) + eta**2 * ratio - k * k) / (ratio * (1 - ratio))
            if (turns - k) % 2 == 0 and (m - eta) ** 2 < square < (m + eta) ** 2:
                times.append(np.pi * np.sqrt(square))
        found = solve_one_spin(ratio, ("z", q * np.pi), phase="su4")
        assert found.time == pytest.approx(min(times), rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("phase", ["free", "su4"])
@pytest.mark.parametrize("spin", [1, 2])
@pytest.mark.parametrize("ratio", [*RATIOS, 1 / 3, 2.0, 1.001])
def test_theorem_2_and_the_general_solver_agree(ratio, spin, phase):
    turned = np.array([rot("x", d) for d in (np.degrees(1e-6), 0.5, *range(15, 721, 15))])
    pair = (turned, np.broadcast_to(np.eye(2), turned.shape))[:: 1 if spin == 1 else -1]
    exact = [solve_one_spin(ratio, gate, spin=spin, phase=phase).time for gate in turned]
    np.testing.assert_allclose(solve_many(ratio, *pair, phase).time, exact, rtol=1e-7)


def test_there_is_no_third_spin():
    with pytest.raises(InputError, match="1 or 2"):
        solve_one_spin(0.3, "X", spin=3)
