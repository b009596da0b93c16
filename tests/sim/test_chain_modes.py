"""Any linear chain, against its transfer function and SciPy's filters."""

import math

import numpy as np
import pytest
from oracles import chain_polynomials
from scipy import signal

from spintoc import InputError, Waveform
from spintoc.sim import DriveChain

TAU = 1e-5
RISE, CORNER = TAU * math.log(9), 1 / (math.tau * TAU)
CHAINS = {
    "eddy": {"rise_time": 5e-6, "eddy_currents": [(0.02, 1e-4)]},
    "two tails, no lag": {"eddy_currents": [(-0.1, 3e-5), (0.03, 2e-4)]},
    "ringing": {"resonances": [(1e5, 2.0)]},
    "overdamped": {"rise_time": 2e-6, "resonances": [(1e5, 0.3)]},
    "equal lags": {"rise_time": RISE, "bandwidth": CORNER},
    "critical": {"resonances": [(CORNER, 0.5)]},
    "twin resonances": {"resonances": [(1e5, 3.0), (1e5, 3.0)]},
    "five equal poles": {
        "rise_time": RISE,
        "bandwidth": CORNER * (1 + 1e-9),
        "eddy_currents": [(0.1, TAU)],
        "resonances": [(CORNER, 0.5)],
    },
}


@pytest.mark.parametrize("keys", CHAINS.values(), ids=CHAINS)
def test_the_modes_have_the_stated_response(keys):
    poles, weights = (part[0] for part in DriveChain(**keys).changed().modes)
    s = 1j * np.geomspace(1e2, 1e8, 200)[:, None]
    pairs = weights * s / (s + poles) + weights.conj() * s / (s + poles.conj())
    expected = signal.freqs(*chain_polynomials(**keys), s.imag[:, 0] / 1e6)[1]
    assert 1 - pairs.sum(axis=1) / 2 == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert (poles.real > 0).all()
    assert abs(weights).max() < 1e7


@pytest.mark.parametrize("keys", CHAINS.values(), ids=CHAINS)
def test_respond_gives_the_mean_field_over_each_step(keys):
    drive = Waveform(np.random.default_rng(0).normal(size=(20, 3)) * 1e-4, 5e5)
    field = DriveChain(**keys).respond(drive)
    held = np.zeros(len(field) + 1)
    fine = np.repeat(drive.field[:, 1], round(field.sample_rate / drive.sample_rate))
    held[: len(fine)] = fine
    above, below = chain_polynomials(**keys)
    time = np.arange(len(held)) * field.step * 1e6
    area = signal.lsim((above, np.append(below, 0.0)), held, time, interp=False)[1]
    assert field.field[:, 1] == pytest.approx(np.diff(area) / time[1], abs=2e-11)


def test_each_axis_has_its_own_terms():
    chain = DriveChain(eddy_currents=[[{"share": "2%", "time": "100us"}], None, []])
    field = chain.respond(Waveform(np.ones((1, 3)) * 1e-4, 1e8)).field
    assert field[0] == pytest.approx([0.98e-4, 1e-4, 1e-4], rel=1e-5)


@pytest.mark.parametrize(
    ("key", "terms"),
    [("eddy_currents", [(0.1, 1e-5), (0.02, 1e-4)]), ("resonances", [(1e5, 2.0), (3e5, 1.0)])],
)
def test_axes_are_alike_only_with_the_same_terms(key, terms):
    assert DriveChain(**{key: [terms, terms[::-1], terms]}).treats_axes_alike
    assert not DriveChain(**{key: [terms, None, None]}).treats_axes_alike
    assert not DriveChain(**{key: [terms, terms, terms[:1]]}).treats_axes_alike


def test_the_gain_of_a_resonance_is_the_sum_of_its_swings():
    overshoot = math.exp(-math.pi / math.sqrt(4 * 2**2 - 1))
    exact = (1 + overshoot) / (1 - overshoot)
    assert exact < DriveChain(resonances=[("100kHz", 2)]).largest_gain() < exact * 1.0001
    assert 1.04 < DriveChain(eddy_currents=[("-2%", "1ms")]).largest_gain() < 1.0401
    assert DriveChain(**CHAINS["eddy"]).largest_gain() == 1


def test_ring_down_lasts_until_the_area_to_come_has_fallen_by_e_to_the_ten():
    assert DriveChain(rise_time=RISE).ring_down == pytest.approx(10 * TAU, rel=1e-14)
    lag = 5e-6 / math.log(9)
    tail = 0.02 * 1e-4 / (1 - lag / 1e-4)  # the area of the slow mode; the whole is lag + 2 us
    expected = 1e-4 * (10 + math.log(tail / (lag + 2e-6)))
    assert DriveChain(**CHAINS["eddy"]).ring_down == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"eddy_currents": ("2%", "100us")}, "give a list"),
        ({"eddy_currents": [("100us", "2%")]}, "share"),
        ({"eddy_currents": [(2, "100us")]}, "-90% to 90%"),
        ({"eddy_currents": [(0.02, 100)]}, "1 ns to 10 ms"),
        ({"eddy_currents": [(0.02, 1e-4)] * 5}, "at most 4"),
        ({"resonances": [{"frequency": "1kHz", "quality": 2}]}, "a frequency and a q"),
        ({"resonances": [("1kHz", 0)]}, "0.1 to 50"),
    ],
)
def test_bad_terms_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        DriveChain(**keys)
