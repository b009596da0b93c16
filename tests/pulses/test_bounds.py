"""No lower bound may exceed the length of a control that works."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from oracles import DATA, GAMMA, SIGMA, infidelity, kron, play
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from targets import matrices

import spintoc
from spintoc import lab, sim
from spintoc.optimal import bandwidth, decoupling
from spintoc.pulses import bounds
from spintoc.pulses.arguments import as_problem
from spintoc.pulses.problem import Problem

FIELD, J = 500e-6, 221.9
UNIT = 2 / (GAMMA["1H"] * FIELD)  # seconds in the reduced unit of time
SEEDS = st.integers(0, 2**32)
ONE, X, Y, Z = np.eye(4)


def best_bound(problem, seconds):
    """Prove all that can be proven, without a hint that `seconds` are enough."""
    return bounds.tightened(problem, bounds.quick_bound(problem), 1.1 * seconds, 1e-3)


def control(rng, is_nearly_optimal, flat=False):
    """Return a drive at full field; a nearly optimal one follows a geodesic for 1H and 13C."""
    if is_nearly_optimal and not flat:
        gates = matrices(Rotation.random(2, random_state=rng).as_quat())
        geodesic = spintoc.solve(GAMMA["13C"] / GAMMA["1H"], *gates)
        time = geodesic.time * rng.uniform(0.3, 1)
        field = geodesic.control((np.arange(40) + 0.5) / 40 * time)
    else:
        time = rng.uniform(0.5, 8)
        angles = np.cumsum(rng.normal(0, 0.1 if is_nearly_optimal else 1, (40, 2)), axis=0)
        turn, tilt = angles.T * [[1], [not flat]]
        field = np.column_stack([np.cos(turn), np.sin(turn), np.tan(tilt)])
    field *= FIELD / np.linalg.norm(field, axis=1, keepdims=True)
    return spintoc.Waveform(field, 40 / (time * UNIT))


def check_soundness(inflation):
    @settings(max_examples=15, phases=[Phase.generate], report_multiple_bugs=False)
    @given(SEEDS, st.integers(2, 3), st.booleans(), st.sampled_from([1e-8, 1e-6, 1e-3]))
    def check(seed, count, is_nearly_optimal, allowed):
        rng = np.random.default_rng(seed)
        spins, drive = list(GAMMA)[:count], control(rng, is_nearly_optimal)
        # The gates asked for lie a little further on, so the control uses up its tolerance.
        further = np.vstack([drive.field, drive.field[-1] * allowed**0.5 / drive.step * UNIT / 2])
        gates = [play(further, drive.step, [spin]) for spin in spins]
        assert infidelity(play(drive.field, drive.step, spins), kron(gates)) <= allowed
        problem = as_problem(spins, gates, FIELD, max_infidelity=allowed)
        proven = bounds._by_bandwidth(problem, 0.0, 1.1 * drive.duration, 1e-3)
        assert inflation * proven <= drive.duration, "the bound is above a control that works"

    check()


@pytest.mark.slow
def test_the_bandwidth_bound_never_exceeds_a_control_that_makes_the_gates():
    check_soundness(1.0)


@pytest.mark.slow
def test_that_check_notices_a_bound_that_is_one_per_cent_too_high():
    with pytest.raises(AssertionError, match="above a control that works"):
        check_soundness(1.01)


SAMPLES = ["1H,13C", "13C,15N", "1H,2H", "1H,1H,13C", "1H,13C,31P", "1H,11B,15N"]
FAULTS = {
    "rise_time": [1e-6, 2e-6, 0.5e-6],
    "gain_error": [0.05, 0.03, -0.02],
    "crosstalk": [[0, 0.03, 0.1], [0.02, 0, 0], [0.2, -0.1, 0]],
    "inhomogeneity": 0.002,
    "resonances": [(3e5, 2.0)],
    "eddy_currents": [(0.02, 3e-6)],
}
OTHERS = ["coupling", "residual field", "amplitude error", "coil error", "no z coil", "any"]


@pytest.mark.slow
@settings(max_examples=25)
@given(SEEDS, st.sampled_from(SAMPLES), st.sets(st.sampled_from([*FAULTS, *OTHERS]), max_size=4))
def test_no_bound_exceeds_a_control_on_any_hardware(seed, spins, faults):
    rng = np.random.default_rng(seed)
    drive = control(rng, rng.random() < 0.7, flat="no z coil" in faults)
    system = spintoc.SpinSystem(
        spins,
        rng.uniform(-100, 100) * ("coupling" in faults),
        residual_field=rng.normal(0, 3e-7, 3) * ("residual field" in faults),
    )
    setup = sim.Setup(
        system,
        FIELD,
        sim.DriveChain(**{key: FAULTS[key] for key in faults & FAULTS.keys()}),
        coil_limit=(FIELD, FIELD, 0.0) if "no z coil" in faults else None,
        amplitude_error=0.01 * ("amplitude error" in faults),
        coil_error=0.003 * ("coil error" in faults),
    )
    field = setup.chain.respond(drive)
    gates = [
        play(field.field * spin.gamma / GAMMA["1H"], field.step, ["1H"]) for spin in system.spins
    ]
    if "any" in faults:
        gates[-1] = "any"
    problem = Problem(as_problem(spins, gates, FIELD).goal, setup)
    reached = problem.infidelity(drive, setup.uncertainty.extreme_gains())
    assume(reached < 0.1)
    problem = replace(problem, max_infidelity=max(reached, 1e-9))
    assert best_bound(problem, drive.duration).seconds <= drive.duration


@pytest.mark.parametrize("ratio", [0.2514, 0.94, -0.10137, -1.0, 3.9777])
def test_the_bandwidth_bound_confirms_the_cut_time_theorem(ratio, rng):
    """It uses neither the theorem nor Pontryagin, and leaves no room for a shorter control."""
    for _ in range(2):
        gates = np.roll(Rotation.random(2, random_state=rng).as_quat(), 1, axis=1)
        least = spintoc.solve(ratio, *matrices(gates)).time
        wanted = bandwidth.Wanted(np.array([[1.0], [ratio]]), gates, np.ones((2, 1)))
        bound = bandwidth.bandwidth_bound(wanted, lambda time: 1e-4, 0.0, 1.003 * least, 1e-3)
        assert 0.998 * least < bound <= least


@pytest.mark.slow
def test_wrong_multipliers_or_a_wrong_kernel_prove_nothing(monkeypatch):
    wanted = bandwidth.Wanted(np.array([[1.0], [0.25]]), np.array([Y, ONE]), np.ones((2, 1)))
    arguments = (wanted, lambda time: 1e-3, 1.0, 5.0, 1e-3)
    assert bandwidth.bandwidth_bound(*arguments) > 4
    sinc, cholesky = np.sinc, bandwidth.dpotrf
    with monkeypatch.context() as patch:  # the floats believe in a narrower band
        patch.setattr(np, "sinc", lambda x: sinc(x) * (1 + 1e-6))
        assert bandwidth.bandwidth_bound(*arguments) == 1.0

    def too_hopeful(matrix, lower):  # for A alone, whose first entry holds the origin's weight
        return cholesky(matrix + (matrix[0, 0] > 20) * np.eye(len(matrix)), lower=lower)

    monkeypatch.setattr(bandwidth, "dpotrf", too_hopeful)
    assert bandwidth.bandwidth_bound(*arguments) <= spintoc.solve(0.25, "Y", "I").time


def test_the_decoupling_bound_is_within_one_per_cent_of_a_curve_that_decouples():
    """q = (cos t, sin t, cos 3t, sin 3t) / sqrt(2) spreads evenly, and ends at -q(0) at t = pi."""
    case = decoupling.Decoupling(1e-4, 1e-8, (math.pi, math.pi))
    length = math.pi * math.sqrt((1 + 9) / 2)
    assert length / 1.01 < decoupling.decoupling_bound(case, 0.0, 20.0) <= length


def test_the_count_of_eigenvalues_is_that_of_the_whole_quadratic_form(monkeypatch, rng):
    from flint import arb, ctx
    from scipy.linalg import eigvalsh

    monkeypatch.setattr(decoupling, "_STEPS", 21)
    a, b, half = 1.5, -2.0, rng.normal(0, 10, 11)
    weights = np.r_[0.5, np.ones(20), 0.5] / 21
    differences = np.diff(np.eye(22), axis=0)
    form = 21 * differences.T @ differences + np.diag(weights * np.r_[half, half[::-1]])
    form[np.ix_([0, -1], [0, -1])] += [[a, b], [b, a]]
    for rank, level in enumerate(eigvalsh(form, np.diag(weights))[:5]):
        with ctx.workprec(128):
            balls = (arb(a), arb(b), list(map(arb, half)))
            counts = [decoupling._count_below(arb(level + s), *balls) for s in (-1e-7, 1e-7)]
        assert counts == [rank, rank + 1]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.floats(0.8, 1.3), st.floats(0.5, 400), st.booleans())
def test_no_bound_exceeds_a_control_that_nearly_cancels_the_coupling(share, hertz, is_open):
    """A field that turns steadily, as seen by 1H, takes U1^-1 U2 along the curve above."""
    step = share * math.pi * math.sqrt(5) * UNIT / (1 - GAMMA["13C"] / GAMMA["1H"]) / 120
    first, field = np.eye(2), []
    for angle in (np.arange(120) + 0.5) / 120 * share * 4 * math.pi:
        seen = np.tensordot([math.cos(angle), math.sin(angle), 0], SIGMA, 1) / 5**0.5
        seen = first @ (seen + 2 * SIGMA[2] / 5**0.5) @ first.conj().T
        field.append(FIELD * np.einsum("ij,aji", seen, SIGMA).real / 2)
        first = expm(0.5j * GAMMA["1H"] * FIELD * step * seen) @ first
    gates = [play(np.array(field), step, [spin]) for spin in ("1H", "13C")]
    problem = as_problem(
        "1H,13C", [gates[0], "any" if is_open else gates[1]], FIELD, coupling=hertz
    )
    reached = problem.infidelity(spintoc.Waveform(field, 1 / step))
    problem = replace(problem, max_infidelity=max(reached, 1e-9))
    assert best_bound(problem, 120 * step).seconds <= 120 * step


@pytest.mark.slow
def test_a_cnot_that_works_is_longer_than_its_bound_by_under_one_per_cent():
    pulse = spintoc.design(
        "1H,13C", "CNOT", "100uT", coupling=J, sample_rate="500kHz", shortest=True
    )
    reached = play(pulse.waveform.field, pulse.waveform.step, ["1H", "13C"], {(0, 1): J})
    assert infidelity(reached, np.eye(4)[[0, 1, 3, 2]]) <= 1e-6
    assert pulse.bound_argument == "turning bound"
    assert pulse.lower_bound <= pulse.duration < 1.01 * pulse.lower_bound


@pytest.mark.parametrize(("name", "argument"), [("cnot", "speed limit"), ("box", "pair bound")])
def test_a_design_that_names_no_argument_has_the_one_of_its_time(name, argument):
    assert f"by the {argument};" in repr(lab.load_design(DATA / "format2" / f"{name}.json"))


def test_in_a_strong_field_a_cnot_loses_pi_less_two_radians_and_a_cz_nothing():
    def lost(gate):
        problem = as_problem("1H,13C", gate, 5e-3, coupling=-J, max_infidelity=1e-13)
        seconds = bounds.quick_bound(problem).seconds - 1 / (2 * J)
        return seconds * (GAMMA["1H"] - GAMMA["13C"]) * 5e-3

    assert lost("CNOT") == pytest.approx(math.pi - 2, rel=5e-3)
    assert lost(np.eye(4)[[0, 3, 2, 1]]) == pytest.approx(lost("CNOT"))
    assert lost(np.eye(4)[[1, 0, 2, 3]]) == pytest.approx(lost("CNOT"))
    assert lost("CZ") == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize(
    ("spins", "gates", "options", "found", "expected", "argument"),
    [
        ("1H,13C,31P", "x90,I,I", {}, 79.3, 79.2, "bandwidth"),
        ("1H,13C", "y180,I", {"coil_error": 0.01}, 94.9, 83.8, "bandwidth"),
        ("1H,13C", "y180,I", {"coupling": J}, 165.1, 127.4, "decoupling"),
    ],
)
def test_the_bounds_of_a_separate_program(spins, gates, options, found, expected, argument):
    problem = as_problem(spins, gates, FIELD, **options)
    bound = bounds.tightened(problem, bounds.quick_bound(problem), found * 1e-6)
    assert bound == (pytest.approx(expected * 1e-6, rel=5e-3), f"{argument} bound")


def test_a_small_gate_must_cancel_the_coupling_too():
    problem = as_problem("1H,13C", "x2,I", FIELD, coupling=J)
    bound = bounds.tightened(problem, bounds.quick_bound(problem), 200e-6)
    closed_form = math.pi * math.sqrt(7 / 2) * 2 / (GAMMA["1H"] - GAMMA["13C"]) / FIELD
    assert closed_form < bound.seconds < 163.5e-6  # a pulse of that length is known


@pytest.mark.slow
def test_certify_raises_the_bound_of_a_refined_pulse_and_is_saved(cli):
    command = ["design", "--spins=1H,13C", "--gates=y180,I", "--coil-limit=500uT,500uT,0", "--json"]
    plain = json.loads(cli(*command).out)
    outcome = cli(*command, "--certify", "--out", "pulse.json")
    proven = json.loads(outcome.out)
    assert "no effect" not in outcome.err
    assert (plain["lower_bound_argument"], "certificate" in plain) == ("pair bound", False)
    assert proven["lower_bound_s"] == pytest.approx(59.0e-6, rel=5e-3)
    assert proven["lower_bound_gap"] == pytest.approx(1 - 59 / 69, abs=5e-3)
    assert not proven["certificate"]["optimal"]
    loaded = lab.load_design("pulse.json")
    assert (loaded.lower_bound, loaded.certificate.optimal) == (proven["lower_bound_s"], False)
    assert "by the bandwidth bound" in repr(loaded) and "short of the gap" in repr(loaded)
    wide = json.loads(cli(*command, "--certify", "--gap", "20%").out)
    assert wide["certificate"]["optimal"] and wide["lower_bound_gap"] == pytest.approx(
        0.199, abs=1e-3
    )


def test_a_gap_needs_certify_and_must_be_a_share():
    with pytest.raises(spintoc.InputError, match="Add certify=True"):
        spintoc.design("1H,13C", "X,I", FIELD, gap=0.1)
    with pytest.raises(spintoc.InputError, match="not between 0 and 1"):
        spintoc.design("1H,13C", "X,I", FIELD, certify=True, gap=2)


@pytest.mark.slow
def test_a_pulse_far_from_a_bound_that_is_usually_tight_is_sought_again(monkeypatch):
    from spintoc.pulses.engine import search as engine

    search, calls = engine.search, []

    def poor_at_first(problem, *arguments, thorough=False):
        assert thorough == bool(calls)
        found, events = search(problem, *arguments, thorough=thorough)
        waveform = found.waveform
        calls.append(len(waveform))
        idle = np.zeros((50 * (len(calls) == 1), 3))
        padded = spintoc.Waveform(np.vstack([waveform.field, idle]), waveform.sample_rate)
        return found._replace(waveform=padded), events

    monkeypatch.setattr(engine, "search", poor_at_first)
    pulse = spintoc.design("1H,13C,31P", "x90,I,I", FIELD)
    assert len(calls) == 2
    assert pulse.lower_bound < pulse.duration < 1.005 * pulse.lower_bound
