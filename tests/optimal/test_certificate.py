from dataclasses import replace

import numpy as np
import pytest
from oracles import SIGMA, reference_rows
from scipy.linalg import expm
from targets import RATIOS, families, matrices

from spintoc import Geodesic, InputError, certify, solve, solve_many

METHODS = ["theorem", "branch and bound"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("phase", ["free", "su4"])
def test_every_reference_row_is_proven(phase, method):
    arguments = set()
    for kind, ratio, pair, times in reference_rows():
        proof = certify(solve(ratio, *pair, phase=phase), method=method)
        assert proof.optimal, (kind, ratio)
        assert times[phase] * (1 - 1e-6) <= proof.lower_bound <= times[phase] * (1 + 1e-9)
        arguments.add(proof.argument.removeprefix("cut-time "))
    assert arguments - {"elementary bound"} == {"integer search", method}


@pytest.mark.slow
@pytest.mark.parametrize("ratio", RATIOS)
def test_every_stratum_is_vouched_for_and_branch_and_bound_agrees(ratio, rng):
    for kind, targets in families(ratio, 100, rng):
        found = solve_many(ratio, *matrices(targets).swapaxes(0, 1), "su4")
        assert found.optimal.all(), kind
        assert (found.lower_bound <= found.time).all()
        for index in range(3):
            assert certify(found[index]).optimal, kind
            assert certify(found[index], gap=1e-4, method="branch and bound").optimal, kind


@pytest.mark.slow
@pytest.mark.parametrize("ratio", RATIOS)
def test_no_row_is_vouched_for_beyond_a_control_that_reaches_it(ratio, rng):
    """Random geodesics, on both sides of the first zero, are rivals that the solver never saw."""
    time = 10 ** rng.uniform(-2, 1.3, (2000, 1, 1)) / max(1, abs(ratio))
    w, start = rng.normal(size=(2, 2000, 1, 3))
    p = time * start / np.linalg.norm(start, axis=-1, keepdims=True)
    w, drive = (-1j * np.tensordot(v, SIGMA, 1) for v in (2 * w, np.array([[1], [ratio]]) * p))
    found = solve_many(ratio, *(expm(w) @ expm(drive - w)).swapaxes(0, 1))
    share = found.lower_bound / time.ravel()
    assert share.max() < 1 + 1e-7  # SciPy's rounding moves the target of a short pulse
    assert min(np.mean(share > 1 - 1e-6), np.mean(share < 0.99)) > 0.1


@pytest.mark.parametrize("ratio", RATIOS)
def test_whole_turns_are_vouched_for(ratio):
    """Three poles coincide there, and D only touches zero."""
    firsts, seconds = ["x360", "I", "x360"], ["I", "y360", "z360.0000001"]
    assert solve_many(ratio, firsts, seconds, "su4").optimal.all()


def test_constant_pulse_needs_only_the_elementary_bound():
    proof = certify(solve(0.25, "x80", "x20"))
    assert proof.argument == "elementary bound"
    assert proof.lower_bound == pytest.approx(np.radians(40), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ratio", [0.2514, 0.9413, -0.10137, 3.9777])
def test_a_later_root_is_refused_and_the_bound_stops_at_the_true_time(ratio, method, rng):
    for _ in range(10):
        start = rng.normal(size=3)
        long = Geodesic(ratio, 80.0, rng.normal(size=3), start / np.linalg.norm(start), None)
        long = replace(long, target=long.quaternions(long.time))
        shortest = solve(ratio, *long.trajectory(long.time)).time
        proof = certify(long, method=method)
        assert not proof.optimal
        assert shortest * (1 - 1e-6) < proof.lower_bound <= shortest


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pair", [("y270", "I"), ("x300", "y20")])
def test_the_wrong_sign_class_is_refused(pair, method):
    proof = certify(replace(solve(0.2514, *pair, phase="su4"), phase="free"), method=method)
    assert not proof.optimal
    assert proof.gap > 0.05
    assert proof.lower_bound <= solve(0.2514, *pair).time


def test_a_work_limit_gives_a_weaker_true_bound():
    geodesic = solve(0.2514, "H", "T")
    proofs = [certify(geodesic, max_boxes=limit) for limit in (0, 200, 10**6)]
    assert [proof.optimal for proof in proofs] == [False, False, True]
    assert [proof.boxes for proof in proofs[:2]] == [0, 200]
    assert np.pi / 8 / 0.2514 <= proofs[0].lower_bound <= proofs[1].lower_bound
    assert proofs[1].lower_bound < proofs[2].lower_bound < geodesic.time


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_below_rounding_is_not_claimed(method):
    proof = certify(solve(0.2514, "H", "T"), gap=1e-16, method=method)
    assert not proof.optimal
    assert 0 < proof.gap < 1e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("second", [0.0, 0.7])
@pytest.mark.parametrize(
    ("angle", "share"), [(2e-9, 0.991), (2e-11, 0.0), (2e-11, -1.0), (1e-13, 0.0), (2e-12, 0.97)]
)
def test_a_miss_that_hides_in_the_tolerance_is_refused(angle, share, second, method):
    true, near = (solve(0.2514, ("x", a), ("y", second * a)) for a in (angle, share * angle))
    assert certify(true).optimal
    with pytest.raises(InputError, match="does not reach"):
        certify(replace(near, target=true.target), method=method)


@pytest.mark.parametrize("scale", [1e-12, 0.0, 2.0, np.nan, [[1], [1e-12]]])
def test_a_target_that_is_no_pair_of_gates_is_refused(scale):
    target = solve(0.2514, "x172", "y3").target * scale
    forged = Geodesic(0.2514, 0.01, np.zeros(3), np.array([1.0, 0, 0]), target)
    assert not forged.reaches_target()
    with pytest.raises(InputError, match="does not reach"):
        certify(forged)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"time": 1.0}, {}, "does not reach"),
        ({"time": np.inf}, {}, "does not reach"),
        ({"start": np.ones(3)}, {}, "does not reach"),
        ({"axis": np.array([1j, 0, 0])}, {}, "does not reach"),
        ({"target": None}, {}, "does not reach"),
        ({"ratio": 1.0}, {}, "equal"),
        ({"phase": "Free"}, {}, "phase|does not reach"),
        ({}, {"gap": 0}, "between 0 and 1"),
        ({}, {"gap": 1j}, "gap"),
        ({}, {"max_boxes": -1}, "max_boxes"),
        ({}, {"method": "boxes"}, "method"),
        ({}, {"method": "theorem", "max_boxes": 5}, "no effect"),
    ],
)
def test_bad_arguments_are_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        certify(replace(solve(0.2514, "H", "T"), **changes), **options)
