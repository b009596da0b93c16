"""Designs for real coils and converters, each replayed with SciPy's matrix exponential."""

import itertools

import numpy as np
import pytest
from oracles import GAMMA, infidelity, kron, play, rot

from spintoc import InputError, SpinSystem, design, length_tradeoff, sim

PAIR, FLIP = ["1H", "13C"], kron([rot("y", 180), np.eye(2)])


def replayed(pulse, target=FLIP, gains=1.0, **model):
    spins = [spin.name for spin in pulse.spins]
    return infidelity(
        play(gains * pulse.waveform.field, pulse.waveform.step, spins, **model), target
    )


def peaks(pulse):
    return abs(pulse.waveform.field).max(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "tesla", "rate", "record"),
    [
        ("500uT", 5e-4, 1e7, 39.8e-6),
        ("500uT,500uT,0", [5e-4, 5e-4, 0], 1e7, 69.09e-6),
        (["100uT", 1e-4, "30 uT"], [1e-4, 1e-4, 3e-5], 1e6, 240.1e-6),
    ],
)
def test_coil_limits_reach_the_records(limit, tesla, rate, record):
    pulse = design(PAIR, "y180,I", coil_limit=limit, sample_rate=rate)
    assert (peaks(pulse) <= tesla).all()
    assert replayed(pulse) <= 1e-6
    assert pulse.lower_bound < pulse.duration <= 1.01 * record
    assert "loose" in repr(pulse)


def test_a_box_is_bounded_by_the_ball_around_it():
    pulse = design(PAIR, "y180,I", coil_limit="0,5 mT")
    assert pulse.lower_bound == pytest.approx(60.7e-6 / np.sqrt(3), rel=3e-3)


def test_a_ball_and_a_box_hold_together():
    pulse = design(PAIR, "y180,I", "600uT", coil_limit="400uT")
    assert pulse.waveform.peak <= 6e-4 and peaks(pulse).max() <= 4e-4
    assert replayed(pulse) <= 1e-6
    assert 60.7e-6 * 5 / 6 < pulse.duration < 60.7e-6 * 5 / 4


def test_coil_limits_that_the_exact_pulse_keeps_change_nothing():
    assert design(PAIR, "y180,I", "500uT", coil_limit="1mT").kind == "time-optimal"


def test_one_coil_serves_turns_about_its_axis():
    ratio = GAMMA["13C"] / GAMMA["1H"]
    pulse = design(PAIR, ["y450", f"y{450 * ratio}"], coil_limit="0,200uT,0")
    assert not peaks(pulse)[[0, 2]].any()
    assert pulse.duration == pytest.approx(2.5 * np.pi / (GAMMA["1H"] * 2e-4), rel=2e-3)
    assert replayed(pulse, kron([rot("y", 450), rot("y", 450 * ratio)])) <= 1e-6


def test_one_coil_waits_for_the_angles_to_come_round():
    pulse = design(PAIR, "y180,I", coil_limit="0,500uT,0", sample_rate=1e5, max_infidelity=1e-4)
    assert replayed(pulse) <= 1e-4
    turns = np.linspace(0, 0.98, 400_000) * GAMMA["1H"] * 5e-4 * pulse.duration / 2
    assert (np.sin(turns) * np.cos(turns * GAMMA["13C"] / GAMMA["1H"])).max() ** 2 < 1 - 0.9e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spins", "gates", "field", "rate", "samples"),
    [
        (PAIR, "y180,I", 5e-4, 1e5, 7),
        (["1H", "31P"], "x90,y90", 3e-4, 5e4, 5),
        (PAIR, "H,T", 5e-4, 300, 2),
    ],
)
def test_slow_converters_get_the_fewest_samples(spins, gates, field, rate, samples):
    pulse = design(spins, gates, field, sample_rate=rate)
    assert len(pulse.waveform) == samples and pulse.waveform.peak <= field
    assert replayed(pulse, kron(pulse.gates)) <= 1e-6


@pytest.mark.slow
def test_six_square_pulses():
    pulse = design(PAIR, "y180,I", "500uT", dc_pulses=6)
    assert len(pulse.events) <= 6 and pulse.duration <= 1.01 * 74.47e-6
    assert np.count_nonzero(pulse.waveform.field, axis=1).max() == 1
    assert replayed(pulse) <= 1e-13
    unrounded = np.eye(4)
    for _, length, coil, field in pulse.unrounded_events:
        assert abs(field) == pytest.approx(5e-4)
        unrounded = play(field * np.eye(3)[["xyz".index(coil)]], length, PAIR) @ unrounded
    assert infidelity(unrounded, FLIP) <= 1e-13


@pytest.mark.slow
def test_square_pulses_with_a_weak_coil_a_rise_time_and_a_slow_converter():
    limits = [3e-4, 3e-4, 1e-4]
    pulse = design(PAIR, "y180,I", coil_limit=limits, dc_pulses=7, rise_time=5e-6, sample_rate=1e6)
    assert len(pulse.events) <= 7 and (peaks(pulse) <= limits).all()
    fine = np.repeat(pulse.waveform.field, 10, axis=0)
    assert infidelity(play(fine, 1e-7, PAIR, rise_time=5e-6), FLIP) <= 1e-6


@pytest.mark.slow
def test_independent_coil_errors(rng):
    pulse = design(PAIR, "y180,I", "500uT", coil_error="2%", sample_rate=2e6)
    errors = [*itertools.product([-1, 0, 1], repeat=3), *rng.uniform(-1, 1, (60, 3))]
    worst = max(replayed(pulse, gains=1 + 0.02 * np.array(error)) for error in errors)
    assert 0.95 * pulse.infidelity < worst <= 1.001 * pulse.infidelity <= 1e-4
    assert pulse.duration <= 1.01 * 115.9e-6


def test_the_voltage_limit_and_each_gain_bound_the_design():
    chain = sim.DriveChain(
        tesla_per_volt=[1e-4, -1e-4, 5e-5], diode_drop=0.6, diode_compensated=True
    )
    pulse = design(gates="y180,I", setup=sim.Setup(SpinSystem(PAIR), 5e-4, chain, max_voltage=4))
    np.testing.assert_allclose(peaks(pulse), [3.4e-4, 3.4e-4, 1.7e-4], rtol=1e-6)
    assert 3.99 < abs(chain.to_volts(pulse.waveform.field)).max() <= 4
    assert replayed(pulse) <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"sample_rate": 1e5}])
def test_samples_lie_on_the_levels_of_a_converter(options):
    chain = sim.DriveChain(tesla_per_volt=2e-4, diode_drop=0.6, diode_compensated=True)
    pulse = design(
        gates="y180,I", setup=sim.Setup(SpinSystem(PAIR), 5e-4, chain, bits=12), **options
    )
    codes = chain.to_volts(pulse.waveform.field) / 5 * 2047
    np.testing.assert_allclose(codes, np.round(codes), atol=1e-6)
    assert pulse.waveform.peak <= 5e-4 and replayed(pulse) <= 1e-6


@pytest.mark.slow
def test_least_error_beats_both_the_default_and_a_looser_limit():
    system = SpinSystem(PAIR, 221.9, relaxation_time=0.1)
    setup = sim.Setup(system, 5e-4, sim.DriveChain(rise_time=5e-6), sample_rate=1e6)
    chosen = design(gates="y180,I", setup=setup, least_error=True)
    others = length_tradeoff(gates="y180,I", setup=setup, infidelities=[1e-6, 1e-2])
    total = sim.simulate(chosen, setup).infidelity
    assert total == pytest.approx(chosen.total_infidelity)
    assert total < min(sim.simulate(other, setup).infidelity for other in others)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coil_limit": "0,0,0"}, "no coil"),
        ({"coil_limit": "500"}, "no unit"),
        ({"coil_limit": "100,100,30uT"}, "no unit"),
        ({"coil_limit": "100uT,100uT"}, "Give 3, or one for all"),
        ({"coil_limit": "100uT,0,0"}, "x coil alone.*second coil"),
        ({"max_field": 5e-4, "dc_pulses": 2}, "too few.*Raise --dc-pulses"),
        ({"max_field": 5e-4, "dc_pulses": 0}, "whole number"),
        ({"max_field": 5e-4, "coil_error": 1}, "like 2%"),
        ({"max_field": 5e-4, "least_error": True}, "relaxation_time"),
        ({}, "max field or coil limit"),
    ],
)
def test_bad_hardware_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        design(PAIR, "y180,I", **options)
