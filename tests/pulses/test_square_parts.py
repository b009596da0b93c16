import numpy as np
import pytest

from spintoc import InputError, SpintocWarning, Waveform
from spintoc.waveforms.events import Event, with_square_pulses
from spintoc.waveforms.waveform import join


def joined(*parts, **options):
    return join(with_square_pulses(parts, **options))


@pytest.mark.parametrize(
    "part",
    [
        "y:-100uT:20us",
        "y,-100uT,20us",
        "-100uT@y:20us",
        "100uT@-y:20us",
        "-Y 100 µT 20 µs",
        "By=−0,1mT; 0.02ms",
        "20us,y,-1G",
        "-1e-4T along y for 2e-5s",
        ("y", "-100uT", "20us"),
        Event(0, 20e-6, "y", -1e-4),
        Event(0, "20us", "-y", "100uT"),
    ],
)
def test_the_forms_of_a_square_pulse(part):
    found = joined(part)
    assert found.sample_rate == 1e7
    assert found.field == pytest.approx(np.tile([0, -1e-4, 0], (200, 1)), abs=1e-19)


@pytest.mark.parametrize(
    ("part", "said"),
    [
        ("x:100:20us", "with units"),
        ("x,100,20us", "with units"),
        ("100uT:20us", "one coil"),
        ("w:100uT:20us", "one coil"),
        ("x:y:100uT:20us", "one coil"),
        ("x:100uT:20us:3", "one coil"),
        ("x90", "like x:100uT:20us"),
        ("x:2V:20us", "not in units of field"),
        ("x:100uT:20uT", "not in units of time"),
        ("x:100uT:-20us", "not above zero"),
        ("x:100uT:20s", "limit is 10,000,000"),
        (("x", 1e-4, 2e-5), "with units"),
        (Event(0, 1e-6, "w", 1e-4), "names no coil"),
    ],
)
def test_slips_are_refused(part, said):
    with pytest.raises(InputError, match=said):
        joined(part)


def test_a_length_between_samples_keeps_its_area_within_its_field():
    with pytest.warns(SpintocWarning, match="lasts 30 us at 70 uT instead, which keeps its area"):
        found = joined(Waveform(np.zeros((1, 3)), 1e5), "z:100uT:21us")
    assert found.field[:, 2] == pytest.approx([0, 70e-6, 70e-6, 70e-6])


def test_events_keep_their_pauses():
    events = [Event(2e-6, 1e-6, "x", 1.0), Event(4e-6, 2e-6, "x", -1.0)]
    once = [0, 0, 1, 0, -1, -1]
    assert joined(*events, sample_rate="1MHz").field[:, 0].tolist() == once
    assert joined(7e-6, *events, sample_rate="1MHz").field[:, 0].tolist() == [0] * 5 + once
    with pytest.raises(InputError, match="one rate"):
        joined(Waveform(np.zeros((1, 3)), 1e5), *events, sample_rate="1MHz")
