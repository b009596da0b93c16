"""Traces of sequences with long delays, against a replay of their samples."""

import numpy as np
import pytest
from oracles import infidelity, kron, play, rot

from spintoc import InputError, design, lab, sequence
from spintoc.errors import SpintocWarning
from spintoc.lab.tables.traces import Trace

PAIR = ("1H", "13C")


@pytest.fixture(scope="module")
def pulse():
    return design(PAIR, "x90,I", 5e-4, sample_rate=1e6)


def recorded(waveform, rate=5e6, before=1e-4, after=1e-4, trigger=0.0):
    """Return a trace at 1 T/V, from a scope whose clock is not the generator's."""
    time = (
        np.arange(-round(before * rate), round((waveform.duration + after) * rate)) + 0.37
    ) / rate
    return Trace(time + trigger, waveform.at(time), ("x", "y", "z"))


def changed(trace, volts):
    return Trace(trace.time, trace.volts + volts, trace.channels)


def replay(trace, pulses=2):
    on = trace.volts[trace.volts.any(axis=1)]  # uncoupled spins rest in the delays
    reached = play(on, np.diff(trace.time).mean(), PAIR)
    return infidelity(reached, kron([rot("x", 90 * pulses), np.eye(2)]))


@pytest.mark.slow
@pytest.mark.parametrize("delay", ["10us", "2ms", "3ms", "20.0004ms"])
@pytest.mark.parametrize("rate", [1e6, 2.5e6, 7.3e6])
def test_the_figure_is_that_of_a_replay(pulse, delay, rate):
    played = sequence(pulse, delay, pulse)
    trace = recorded(played, rate, trigger=1.234e-3)
    found = lab.verify(played, trace, 1)
    assert found.infidelity == pytest.approx(replay(trace), rel=1e-3, abs=1e-12)
    assert found.delays == pytest.approx(1.234e-3, abs=0.5 / rate)


@pytest.mark.slow
def test_a_train_with_nothing_recorded_around_it(pulse):
    played = sequence("0.3ms", pulse, "0.7003ms", repeat=21)
    trace = recorded(played, 2e6, before=-3e-4, after=-7e-4)
    assert lab.verify(played, trace, 1).infidelity == pytest.approx(replay(trace, 21), abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("outside", [0, 1e-5, 2e-3])
def test_an_offset_is_removed_and_noise_stays_near_its_floor(pulse, outside, rng):
    played = sequence(pulse, "3ms", pulse)
    trace = recorded(played, before=outside, after=outside)
    assert lab.verify(played, changed(trace, 1e-5), 1).infidelity < 1e-10
    found = lab.verify(played, changed(trace, rng.normal(1e-5, 2.5e-6, trace.volts.shape)), 1)
    assert found.infidelity < 5 * found.noise_floor < 1e-2


@pytest.mark.slow
def test_a_field_in_the_delay_is_no_baseline(pulse):
    played = sequence(pulse, "3ms", pulse)
    trace = recorded(played)
    trace = changed(trace, np.outer((trace.time > 1e-4) & (trace.time < 2.9e-3), [1e-7, 0, 0]))
    assert lab.verify(played, trace, 1).infidelity == pytest.approx(replay(trace), rel=1e-6)


def test_separate_triggers_are_judged_against_a_pulse_and_not_the_delays(pulse):
    played = sequence(pulse, "3ms", pulse)
    each = [recorded(played, trigger=trigger) for trigger in (0, 3.1e-6, -8e-6)]
    found = lab.verify(played, [Trace(t.time, t.volts[:, k], "CH1") for k, t in enumerate(each)], 1)
    assert not found.shared_time_base
    assert found.infidelity < 1e-8


@pytest.mark.parametrize("cut", [{"before": -2e-6}, {"after": -2e-6}])
def test_a_pulse_that_is_cut_short_is_refused(pulse, cut):
    played = sequence(pulse, "3ms", pulse)
    with pytest.raises(InputError, match="whole pulse"):
        lab.verify(played, recorded(played, **cut), 1)


def test_a_pulse_outside_the_design_is_named_and_spoils_no_baseline(pulse):
    played = sequence(pulse, "3ms", pulse)
    trace = recorded(sequence(played, "1ms", pulse))
    with pytest.warns(SpintocWarning, match="outside the design"):
        assert lab.verify(played, trace, 1).infidelity < 1e-10
