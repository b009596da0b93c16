import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from oracles import GAMMA, SIGMA, infidelity, kron, play, rot
from scipy.integrate import solve_ivp

from spintoc import InputError, design, design_pairs

names = st.sampled_from(["I", "X", "H", "T", "x90", "z-45", "y22.5", "y1", "100@1:-2:3"])
pairs = st.permutations(list(GAMMA)).map(lambda spins: spins[:2])


@pytest.mark.slow
@given(pairs, names, names, st.sampled_from([2e6, 1e7, 3.3e7]))
def test_samples_make_the_gates_inside_the_ball(spins, first, second, rate):
    pulse = design(spins, [first, second], "200uT", sample_rate=rate)
    waveform = pulse.waveform
    replayed = infidelity(play(waveform.field, waveform.step, spins), kron(pulse.gates))
    assert replayed == pytest.approx(pulse.infidelity, abs=1e-11)
    assert replayed < 1e-6
    assert len(waveform) == np.ceil(pulse.duration * rate)
    rounded = np.array([float(f"{b:.12g}") for b in waveform.field.ravel()]).reshape(-1, 3)
    assert np.all(np.linalg.norm(rounded, axis=1) <= 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("spins", [("1H", "13C"), ("15N", "31P")])
def test_field_formula_and_bloch_vectors_follow_the_bloch_equation(spins):
    pulse = design(spins, "H,x90", 5e-4)
    time = np.linspace(0, pulse.duration, 9)
    c0, c1, c2 = pulse.harmonics
    turned = pulse.angular_frequency * time[:, None]
    formula = c0 + c1 * np.cos(turned) + c2 * np.sin(turned)
    np.testing.assert_allclose(pulse.field(time), formula, atol=1e-15)
    np.testing.assert_allclose(np.linalg.norm(formula, axis=1), 5e-4)
    assert not pulse.field([-1e-9, 1.001 * pulse.duration]).any()
    for index, spin in enumerate(spins):
        path = solve_ivp(
            lambda t, m, gamma=GAMMA[spin]: gamma * np.cross(m, pulse.field(min(t, time[-1]))),
            (0, time[-1]), [0.0, 0.6, 0.8], t_eval=time, rtol=1e-10, atol=1e-10,
        )  # fmt: skip
        np.testing.assert_allclose(pulse.bloch(time, (0, 0.6, 0.8))[:, index], path.y.T, atol=1e-7)


def test_duration_scales_with_the_field():
    expected = np.pi / 2 * np.sqrt(5 / (1 - GAMMA["13C"] / GAMMA["1H"])) * 2 / GAMMA["1H"]
    for field in (1e-8, 5e-4, 2.0):
        assert design("1H,13C", "y180,I", field).duration == pytest.approx(expected / field)


def test_a_coarse_rate_is_corrected_and_an_absurd_one_refused():
    waveform = design("1H,13C", "y180,I", 5e-4, sample_rate="500kHz").waveform
    reached = play(waveform.field, waveform.step, ["1H", "13C"])
    assert infidelity(reached, kron([rot("y", 180), np.eye(2)])) < 1e-10
    with pytest.raises(InputError, match="too high"):
        design("1H,13C", "y180,I", 5e-4, sample_rate=1e15)


def test_a_nucleus_beside_the_electron():
    pulse = design("1H,e", "x90,H", "1mT")
    assert pulse.duration == pytest.approx(np.pi / 2 / GAMMA["1H"] / 1e-3, rel=1e-3)
    assert pulse.infidelity < 1e-9


def test_spins_of_one_species_count_as_one():
    methanol = design("1H,1H,1H,13C", "x90,x90,x90,I", 5e-4)
    assert methanol.duration == design("1H,13C", "x90,I", 5e-4).duration
    reached = play(methanol.waveform.field, 1e-7, ["1H"] * 3 + ["13C"])
    assert infidelity(reached, kron([rot("x", 90)] * 3 + [np.eye(2)])) < 1e-10
    plain = design("1H,1H", "x90,x90", 5e-4)
    assert plain.duration == pytest.approx(np.pi / 2 / GAMMA["1H"] / 5e-4)
    with pytest.raises(InputError, match=r"equal gyromagnetic ratios.*turns both alike"):
        design("1H,1H,13C", "x90,I,I", 5e-4)


def test_pairs_share_the_slowest_duration():
    asked = [("1H,13C", "y180,I", 5e-4), ("1H,15N", "I,x90", 5e-4), ("1H,31P", "I,I", 1e-4)]
    pulses = design_pairs(asked)
    slowest = max(design(*pair).duration for pair in asked)
    assert [pulse.duration for pulse in pulses[:2]] == pytest.approx([slowest] * 2)
    assert {len(pulse.waveform) for pulse in pulses} == {np.ceil(slowest * 1e7)}
    for (spins, _, limit), pulse in zip(asked, pulses, strict=True):
        assert (
            infidelity(play(pulse.waveform.field, 1e-7, spins.split(",")), kron(pulse.gates)) < 1e-9
        )
        assert pulse.waveform.peak <= limit


def test_pulses_print_pickle_and_convert():
    pulse = pickle.loads(pickle.dumps(design(["1H", "<b>=10.7MHz/T"], "X,I", 5e-4)))
    assert "60.7 us (time-optimal)" in repr(pulse)
    assert "&lt;b&gt;" in pulse._repr_html_()
    options = {"max_step": 1e-7, "nsteps": 10**6, "atol": 1e-10, "rtol": 1e-10}
    reached = qutip.propagator(pulse.to_qutip(), pulse.waveform.duration, options=options)
    assert infidelity(reached.full(), kron([SIGMA[0], np.eye(2)])) == pytest.approx(0, abs=1e-6)
