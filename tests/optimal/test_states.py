from dataclasses import replace

import numpy as np
import pytest
from oracles import SIGMA, replay
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from targets import compose, matrices, turn

from spintoc import InputError, solve, solve_many
from spintoc.optimal import phases
from spintoc.optimal.canonical import canonical_form
from spintoc.optimal.circles import as_circles
from spintoc.optimal.states import bound_for_free_misses, certify_free, solve_free

X, Y, Z = np.eye(3)
PROTON = 2.6752218708e8


def assert_serves(geodesic, targets):
    for u, target in zip(replay(geodesic), targets, strict=True):
        if np.shape(target) == (4,):
            assert abs(np.trace(u.conj().T @ matrices(np.array(target)))) == pytest.approx(2)
        elif target is not None:
            start, end = (np.tensordot(v / np.linalg.norm(v), SIGMA, 1) for v in target)
            np.testing.assert_allclose(u @ start @ u.conj().T, end, atol=1e-8)


def gates_on(target, angles):
    if np.shape(target) == (4,):
        return matrices(np.broadcast_to(target, (len(angles), 4)))
    start, end = (v / np.linalg.norm(v) for v in target)
    one = np.roll(Rotation.align_vectors([end], [start])[0].as_quat(), 1)
    return matrices(compose(one, turn(start, angles)))


def least_on_a_grid(ratio, targets, points):
    """Return the least time on a grid of phases, polished by SciPy's simplex method."""

    def times(angles):
        return solve_many(ratio, *map(gates_on, targets, angles), threads=1).time

    axes = [np.arange(points if np.ndim(t) == 2 else 1) * np.pi / points for t in targets]
    grid = np.reshape(np.meshgrid(*axes), (2, -1))
    start = grid[:, times(grid).argmin()]
    simplex = start + np.pi / points * np.eye(3, 2)
    options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-9}
    return minimize(
        lambda x: times(x[:, None])[0], start, method="Nelder-Mead", options=options
    ).fun


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma", "ends", "microseconds"),
    [
        (6.728284e7, (-Z, Z), 47.02035),
        (6.728284e7, (X, Z), 30.35151),
        (-2.71261804e7, (-Z, Z), 38.76221),
        (1.08394e8, (X, -X), 41.96472),
        (2.518148e8, (X, Z), 200.0533),
    ],
)
def test_the_records_of_a_separate_search_are_met_and_proven(gamma, ends, microseconds):
    targets = [(Z, end) for end in ends]
    geodesic = solve_free(gamma / PROTON, targets)
    assert 2e6 * geodesic.time / (PROTON * 500e-6) == pytest.approx(microseconds, rel=1e-6)
    assert_serves(geodesic, targets)
    proof = certify_free(geodesic, targets)
    assert proof.optimal
    assert 0.999 * geodesic.time <= proof.lower_bound < geodesic.time


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.2514, 0.94, -0.1, -1.0, 3.98])
def test_random_targets_are_as_short_as_on_a_grid(ratio, rng):
    gate = Rotation.random(random_state=rng).as_quat()
    for targets in (rng.normal(size=(2, 2, 3)), [gate, rng.normal(size=(2, 3))]):
        geodesic = solve_free(ratio, targets)
        assert geodesic.time == pytest.approx(least_on_a_grid(ratio, targets, 100), rel=1e-7)
        proof = certify_free(geodesic, targets, gap=0.02)
        assert 0.98 * geodesic.time <= proof.lower_bound < geodesic.time


@pytest.mark.slow
def test_the_deeper_of_two_dips_in_a_narrow_valley_is_found():
    targets = [(-Z, Z), [[-3.0276156, -0.6356138, 0.839289], [-3.0275125, -0.6413226, 0.8376055]]]
    assert solve_free(-1.0, targets).time < least_on_a_grid(-1.0, targets, 120) * (1 + 1e-8)


@pytest.mark.parametrize(
    ("targets", "time"),
    [
        ([(Z, X), None], np.pi / 4),
        ([None, (Z, -Z)], 2 * np.pi),
        ([None, (0.0, 0.6, 0.0, -0.8)], 2 * np.pi),
        ([(X + Y, -X - Y + 1e-12 * Z), None], np.pi / 2),
        ([(np.cos(0.5), 0, 0, np.sin(0.5)), (Z, Z)], 0.5),
        ([(Z, -Z), (Z, Z + X)], np.pi / 2),
        ([(Z, Z), (X + Y + Z, X + Y + Z)], 0),
        ([None, None], 0),
    ],
)
def test_a_plain_pulse_is_found_in_closed_form(targets, time):
    geodesic = solve_free(-0.25, targets)
    assert (geodesic.time, geodesic.omega) == pytest.approx((time, 0), abs=1e-12)
    assert_serves(geodesic, targets)
    proof = certify_free(geodesic, targets)
    assert (proof.optimal, proof.argument) == (True, "elementary bound")


def test_a_longer_geodesic_gets_the_true_bound_and_a_wrong_one_is_refused():
    targets, gate = [(Z, -Z), (Z, Z)], solve(0.2514, "y180", "I")
    shortest, proof = solve_free(0.2514, targets), certify_free(gate, targets)
    assert not proof.optimal
    assert 0.999 * shortest.time < proof.lower_bound < shortest.time
    seen = []
    hurried = certify_free(shortest, targets, max_boxes=10, progress=lambda *at: seen.append(at))
    assert (hurried.optimal, seen[-1]) == (False, (hurried.boxes, 10))
    for wrong in (solve(0.2514, "y179", "I"), replace(gate, time=3.0)):
        with pytest.raises(InputError, match="does not reach"):
            certify_free(wrong, targets)


@pytest.mark.parametrize("ratio", [0.2514, 0.94, -0.4, 3.98])
def test_no_point_of_a_cell_is_below_its_bound(ratio, rng):
    torus = phases.Torus(canonical_form(ratio), *as_circles(rng.normal(size=(2, 2, 3))))
    for width in (0.1, 1e-2, 1e-3):
        centres, bounds = rng.uniform(0, 2 * np.pi, (200, 1, 2)), np.empty(200)
        corners = (centres + width / 2 * phases._CORNERS).reshape(-1, 2)
        found = torus.solve(corners), torus.gates(corners), np.arange(800).reshape(-1, 4)
        phases._bound_cells(torus.form, *found, (width, width), bounds)
        inside = (centres + width * rng.uniform(-0.5, 0.5, (20, 2))).reshape(-1, 2)
        times = np.hstack([torus.solve(at)[:, 0].reshape(200, -1) for at in (inside, corners)])
        assert (bounds <= times.min(axis=1)).all()
    assert np.median(bounds / times.min(axis=1)) > 0.999


def test_the_bound_for_near_misses_holds_for_nearby_states():
    bound = bound_for_free_misses(0.2514, [(Z, -Z), (Z, Z)], 0.002)
    tilted = [(Z, end + 0.004 * X) for end in (-Z, Z)], [(Z, -Z + 0.004 * X), (Z, Z - 0.004 * X)]
    least = min(solve_free(0.2514, targets).time for targets in tilted)
    assert 0.97 * least < bound < least < solve_free(0.2514, [(Z, -Z), (Z, Z)]).time * 0.999
    assert bound_for_free_misses(0.5, [None, (Z, X)], 0.1) == pytest.approx(np.pi / 2 - 0.2)


@pytest.mark.parametrize(
    "targets", [[(Z, 0 * Z), None], [(1, 1, 0, 0), None], [Z, Z], [None], "zz", [(Z, 1j * X), None]]
)
def test_bad_targets_are_refused(targets):
    with pytest.raises(InputError, match="target"):
        solve_free(0.25, targets)
