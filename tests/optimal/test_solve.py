import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from oracles import SIGMA, infidelity, kron, reference_rows, replay, rot
from scipy.linalg import expm
from targets import RATIOS, families, matrices

import spintoc
from spintoc import InputError, solve, solve_many
from spintoc.optimal import single, solve_rows

ROWS = reference_rows()
ratios = st.sampled_from(RATIOS[:9])
phases = st.sampled_from(["free", "su4"])
part = st.one_of(st.sampled_from([0.0, 1.0, -1.0]), st.integers(-999, 999).map(lambda n: n / 997))
gates = st.tuples(part, part, part, part).filter(any).map(lambda q: matrices(q / np.linalg.norm(q)))


@pytest.mark.slow
@pytest.mark.parametrize("phase", ["free", "su4"])
@pytest.mark.parametrize("ratio", sorted({row[1] for row in ROWS}))
def test_reference_times_and_replay(ratio, phase):
    for kind, _, pair, times in (row for row in ROWS if row[1] == ratio):
        geodesic = solve(ratio, *pair, phase=phase)
        assert geodesic.time == pytest.approx(times[phase], rel=1e-8), kind
        reached = kron(replay(geodesic))
        assert infidelity(reached, kron(pair)) < 1e-10
        if phase == "su4":
            np.testing.assert_allclose(reached, kron(pair), atol=1e-8)
        strength = np.linalg.norm(geodesic.control(np.linspace(0, geodesic.time, 7)), axis=1)
        np.testing.assert_allclose(strength, 1, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [*RATIOS, 1.0002, 1.01e-4, -6491.0])
def test_every_kind_of_target_is_reached(ratio, rng):
    for kind, targets in families(ratio, 200, rng):
        pairs = matrices(targets)
        found = solve_many(ratio, pairs[:, 0], pairs[:, 1], "su4")
        w, p = (
            -1j * np.tensordot(found.time[:, None] * v, SIGMA, 1) for v in (found.axis, found.start)
        )
        for k in range(0, 200, 40):
            reached = kron([expm(w[k]) @ expm(g * p[k] - w[k]) for g in (1, ratio)])
            np.testing.assert_allclose(reached, kron(pairs[k]), atol=1e-6, err_msg=kind)


@pytest.mark.slow
def test_global_search_finds_the_reference_times_when_shooting_cannot(monkeypatch):
    monkeypatch.setattr(solve_rows, "NEWTON_STEPS", 0)
    for kind, ratio, pair, times in ROWS[::3]:
        found = solve_many(ratio, pair[:1], pair[1:])
        assert found.time[0] == pytest.approx(times["free"], rel=1e-8), (kind, ratio)


@pytest.mark.slow
def test_plain_python_gives_the_compiled_pulses(monkeypatch):
    def solve_all():
        found = [solve(row[1], *row[2], phase) for row in ROWS for phase in ("free", "su4")]
        return [[g.time, *g.axis, *g.start] for g in found]

    monkeypatch.setattr(single, "sparingly", lambda kernel, *values: kernel.plain(*values))
    plain = solve_all()
    monkeypatch.setattr(single, "sparingly", lambda kernel, *values: kernel.compiled(*values))
    np.testing.assert_allclose(plain, solve_all(), rtol=1e-9, atol=1e-9)


def test_identity_takes_no_time():
    assert solve(0.25, "I", "I").time == solve(0.25, "x360", "y360").time == 0
    assert solve(0.25, "x360", "I", phase="su4").time > 1
    assert solve(0.25, "I", "I").control([0.0]).shape == (1, 3)


@pytest.mark.parametrize("ratio", RATIOS)
def test_constant_pulse_is_recognised(ratio):
    geodesic = solve(ratio, ("y", 0.002), ("y", 0.002 * ratio))
    assert geodesic.time == pytest.approx(0.001, rel=1e-11)
    np.testing.assert_allclose(geodesic.control([0, 0.001]), [[0, 1, 0]] * 2, atol=1e-9)


def test_trajectory_and_frame_are_the_papers():
    g = solve(-0.4, "x70", "H")
    np.testing.assert_allclose(g.trajectory([g.time])[0], replay(g), atol=1e-9)
    _, sy, sz = SIGMA
    spin = expm(1j * g.omega * sz * 0.3)
    paper = g.frame.conj().T @ spin @ (1j * g.a * sz - 1j * g.b * sy) @ spin.conj().T @ g.frame
    np.testing.assert_allclose(paper, -1j * np.tensordot(g.control(0.3), SIGMA, 1), atol=1e-12)


def test_all_ways_to_give_a_target_agree():
    u1, u2 = rot("x", 90), rot("y", 180)
    expected = solve(0.3, u1, u2).time
    for target in [
        ("x90", "Y"),
        (1j * u1, np.exp(0.7j) * u2),
        (qutip.Qobj(u1), qutip.sigmay()),
        (((2, 0, 0), np.pi / 2), "[[0,-1i],[1i,0]]"),
        (np.kron(u1, u2),),
        (qutip.tensor(qutip.Qobj(u1), qutip.sigmay()),),
        (u1.round(4), u2.tolist()),
    ]:
        assert solve(0.3, *target).time == pytest.approx(expected, rel=1e-9)
    assert solve(0.3, -np.kron(u1, u2), phase="su4").time == pytest.approx(
        solve(0.3, -u1, u2, phase="su4").time
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, "X", "I"), "turns both spins alike"),
        ((0, "X", "I"), "does not feel"),
        ((np.nan, "X", "I"), "not a finite"),
        ((0.3 + 1j, "X", "I"), "not a finite"),
        ((0.3, np.eye(2), np.full((2, 2), np.inf)), "NaN"),
        ((0.3, np.eye(2), np.ones((2, 2))), "not unitary"),
        (("0.25", "X", "I"), "not a finite"),
        ((1 + 1e-9, "X", "I"), "out of range"),
        ((1e9, "X", "I"), "out of range"),
        ((0.3, [[1, 1], [0, 1]], "I"), "not unitary"),
        ((0.3, [[np.nan, 0], [0, 1]], "I"), "NaN"),
        ((0.3, np.eye(4)[[0, 1, 3, 2]]), "entangling"),
        ((0.3, np.eye(3), "I"), "shape"),
        ((0.3, "X"), "one gate per spin"),
        ((0.3, SIGMA[0], "I", "su4"), "determinant 1"),
        ((0.3, "X", "I", "any"), "phase"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(*arguments)


def test_results_pickle():
    geodesic = solve(0.3, "H", "T")
    assert repr(pickle.loads(pickle.dumps(geodesic))) == repr(geodesic)


@pytest.mark.slow
@given(ratios, gates, gates, gates, phases)
def test_time_is_unchanged_by_frame_inversion_and_swap(ratio, u1, u2, y, phase):
    time = pytest.approx(solve(ratio, u1, u2, phase).time, rel=1e-7, abs=1e-7)
    assert solve(ratio, y @ u1 @ y.conj().T, y @ u2 @ y.conj().T, phase).time == time
    assert solve(ratio, u1.conj().T, u2.conj().T, phase).time == time
    assert solve(1 / ratio, u2, u1, phase).time / abs(ratio) == time


@pytest.mark.slow
@given(ratios, gates, gates, gates, gates, phases)
def test_lower_bounds_and_triangle_inequality(ratio, u1, u2, v1, v2, phase):
    def phi(u):
        return np.arccos(min(abs(np.trace(u)) / 2, 1))

    time = solve(ratio, u1, u2, phase).time
    assert time + 1e-6 >= max(phi(u1), phi(u2) / abs(ratio), phi(u1.conj().T @ u2) / abs(1 - ratio))
    both = solve(ratio, v1 @ u1, v2 @ u2, phase).time
    assert both <= time + solve(ratio, v1, v2, phase).time + 1e-7


@pytest.mark.slow
@given(gates, gates, gates)
def test_orbit_is_the_papers_map(u1, u2, y):
    values, vectors = np.linalg.eig(u1)
    upper = np.argmax(values.imag)
    phi, second = spintoc.orbit(u1, u2)
    assert phi == pytest.approx(abs(np.angle(values[upper])), abs=1e-7)
    if values[upper].imag > 1e-6:
        assert second == pytest.approx(vectors[:, upper].conj() @ u2 @ vectors[:, upper], abs=1e-7)
    else:
        assert second == pytest.approx(abs(np.angle(np.linalg.eigvals(u2)[0])), abs=1e-7)
    assert spintoc.same_orbit((u1, u2), (y @ u1 @ y.conj().T, y @ u2 @ y.conj().T))


def test_different_orbits_are_told_apart():
    assert spintoc.same_orbit(("x90", "y30"), ("z90", "x-30"))
    assert not spintoc.same_orbit(("x90", "y30"), ("x90", "x30"))
    assert not spintoc.same_orbit(("I", "y30"), ("x360", "y30"))
