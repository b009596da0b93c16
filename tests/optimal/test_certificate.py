from dataclasses import replace

import numpy as np
import pytest
from oracles import reference_rows
from targets import RATIOS, families, matrices

from spintoc import Geodesic, InputError, certify, solve, solve_many


@pytest.mark.parametrize("phase", ["free", "su4"])
def test_every_reference_row_is_proven(phase):
    arguments = set()
    for kind, ratio, pair, times in reference_rows():
        proof = certify(solve(ratio, *pair, phase=phase))
        assert proof.optimal, (kind, ratio)
        assert times[phase] * (1 - 1e-6) <= proof.lower_bound <= times[phase] * (1 + 1e-9)
        arguments.add(proof.argument)
    assert {"integer search", "branch and bound"} <= arguments


@pytest.mark.parametrize("ratio", RATIOS)
def test_the_solver_is_optimal_on_every_stratum(ratio, rng):
    for kind, targets in families(ratio, 4, rng):
        pairs = matrices(targets)
        for geodesic in solve_many(ratio, pairs[:, 0], pairs[:, 1], "su4"):
            assert certify(geodesic, gap=1e-4).optimal, kind


def test_constant_pulse_needs_only_the_elementary_bound():
    proof = certify(solve(0.25, "x80", "x20"))
    assert proof.argument == "elementary bound"
    assert proof.lower_bound == pytest.approx(np.radians(40), rel=1e-12)


@pytest.mark.parametrize("ratio", [0.2514, 0.9413, -0.10137, 3.9777])
def test_a_later_root_is_refused_and_the_bound_stops_at_the_true_time(ratio, rng):
    for _ in range(10):
        start = rng.normal(size=3)
        long = Geodesic(ratio, 80.0, rng.normal(size=3), start / np.linalg.norm(start), None)
        long = replace(long, target=long.quaternions(long.time))
        shortest = solve(ratio, *long.trajectory(long.time)).time
        proof = certify(long)
        assert not proof.optimal
        assert shortest * (1 - 1e-6) < proof.lower_bound <= shortest


@pytest.mark.parametrize("pair", [("y270", "I"), ("x300", "y20")])
def test_the_wrong_sign_class_is_refused(pair):
    proof = certify(replace(solve(0.2514, *pair, phase="su4"), phase="free"))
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


def test_a_gap_below_rounding_is_not_claimed():
    proof = certify(solve(0.2514, "H", "T"), gap=1e-16)
    assert not proof.optimal
    assert 0 < proof.gap < 1e-9


def test_bad_arguments_are_refused():
    geodesic = solve(0.2514, "H", "T")
    for wrong in (replace(geodesic, time=1.0), replace(geodesic, start=2 * geodesic.start)):
        with pytest.raises(InputError, match="does not reach"):
            certify(wrong)
    with pytest.raises(InputError, match="between 0 and 1"):
        certify(geodesic, gap=0)
