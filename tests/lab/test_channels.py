import numpy as np
import pytest

from spintoc import InputError, design, lab
from spintoc.errors import SpintocWarning
from spintoc.lab.tables.channels import axis_channel, find_channel, find_channels
from spintoc.lab.tables.traces import Trace

PEAKS = "CH1,CH1 Peak Detect,CH2,CH2 Peak Detect"


def trace(headings):
    """Make a trace from its headings; those that start with ! were switched off."""
    labels = headings.split(",")
    live = tuple(label for label in labels if label[0] != "!")
    off = {place: label[1:] for place, label in enumerate(labels, 1) if label[0] == "!"}
    return Trace(np.arange(2.0), np.zeros((2, len(live))), live, off)


@pytest.mark.parametrize(
    ("pick", "headings", "asked", "expected"),
    [
        (axis_channel, "z_V,y_V,x_V", "x", "x_V"),
        (axis_channel, "trigger,Bz (V),Bx (V)", "Z", "Bz (V)"),
        (axis_channel, "vy_V,vx_V", "y", "vy_V"),
        (axis_channel, "CH1 (y coil),CH2 (x coil)", "x", "CH2 (x coil)"),
        (axis_channel, "!CH1 (V),CH2 (V),CH3 (V)", "y", "CH2 (V)"),
        (axis_channel, "CH3,CH2,CH1", "x", "CH1"),
        (axis_channel, "2,3", "y", "2"),
        (axis_channel, "C2 in V,C3 in V", "z", "C3 in V"),
        (axis_channel, "Channel B,Channel C", "y", "Channel B"),
        (axis_channel, PEAKS, "y", "CH2"),
        (axis_channel, "CH1,CH1 Peak Detect", "z", "CH1"),
        (axis_channel, "CH4", "x", "CH4"),
        (axis_channel, "red,green,blue", "z", "blue"),
        (find_channel, "z_V,y_V,x_V", "X", "x_V"),
        (find_channel, "z_V,y_V,x_V", 1, "z_V"),
        (find_channel, "!CH1,CH2,CH3", "2", "CH2"),
        (find_channel, "CH2", 1, "CH2"),
        (find_channel, "2,3,4", "ch3", "3"),
        (find_channel, "2,3,4", 3, "3"),
        (find_channel, PEAKS, 2, "CH2"),
        (find_channel, PEAKS, "ch2 peak detect", "CH2 Peak Detect"),
    ],
)
def test_the_channel_meant(pick, headings, asked, expected):
    found = trace(headings)
    assert found.channels[pick(found, asked)] == expected


@pytest.mark.parametrize(
    ("pick", "headings", "asked", "message"),
    [
        (axis_channel, "!CH1,CH2,CH3", "x", "holds no volts"),
        (axis_channel, "x_V", "y", "Cannot find"),
        (axis_channel, "CH1,CH3", "y", "Cannot find"),
        (axis_channel, "x,Bx", "x", "unclear"),
        (axis_channel, "CH1,CH3,CH4", "y", "Cannot find"),
        (axis_channel, "trigger,probe", "x", "unclear"),
        (find_channel, "CH2,CH3", 2, "unclear"),
        (find_channel, "2,3,4", 5, "Cannot find"),
        (find_channel, "CH1,CH2", 0, "Cannot find"),
        (find_channel, "CH1,CH2", -1, "Cannot find"),
        (find_channel, "CH1,CH2", "CH7", "one of 'CH1', 'CH2'"),
        (find_channel, "CH1,CH2", 1.5, "neither"),
    ],
)
def test_no_channel_is_guessed(pick, headings, asked, message):
    with pytest.raises(InputError, match=message):
        pick(trace(headings), asked)


@pytest.mark.parametrize(
    ("pick", "headings", "asked", "expected"),
    [
        (axis_channel, "CH1,CH2,CH4", "z", "CH4"),
        (axis_channel, "CH1,CH2,!CH3,CH4", "z", "CH4"),
        (axis_channel, "CH2,CH3,CH4", "y", "CH3"),
        (find_channel, "CH1,CH2,CH4", 3, "CH4"),
        (find_channel, "CH1,CH2,!CH3,CH4", 3, "CH4"),
        (find_channel, "1,2,4", "3", "4"),
    ],
)
def test_a_place_stands_in_for_a_name_with_a_warning(pick, headings, asked, expected):
    found = trace(headings)
    with pytest.warns(SpintocWarning, match=f"by place: '{expected}'"):
        assert found.channels[pick(found, asked)] == expected


@pytest.mark.parametrize("headings", ["CH2,CH3,CH4", "2,3,4", "!CH1,CH2,CH3,CH4"])
def test_numbers_that_cannot_all_be_places_are_names(headings):
    assert find_channels(trace(headings), [4, "2", 3]) == [2, 0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("channels", [None, (1, 2, 3), ["1", " 2", "3"]])
@pytest.mark.parametrize(
    "headings", ["CH1,CH2,CH4", "1,2,4", "CH1,CH3,CH4", "CH2,CH3,CH4", "CH1,CH2,!CH3,CH4"]
)
def test_three_channels_are_verified_by_place(headings, channels):
    pulse, named = design("1H,13C", "H,x90", 5e-4), trace(headings)
    field = np.pad(pulse.waveform.field, ((50, 50), (0, 0)))
    time = np.arange(len(field)) * pulse.waveform.step
    with pytest.warns(SpintocWarning, match="by place") as warned:
        found = lab.verify(
            pulse, Trace(time, field, named.channels, named.skipped), 1, channels=channels
        )
    assert (found.channels, len(warned)) == (named.channels, 1)
    assert found.infidelity < 1e-10


def test_a_signal_goes_by_place_with_a_warning(tmp_path):
    rows = "".join(f"{k / 1000},1,2,{k}\n" for k in range(100))
    (path := tmp_path / "signal.csv").write_text("time_s,CH1,CH2,CH4\n" + rows)
    with pytest.warns(SpintocWarning, match="by place: 'CH4'"):
        assert lab.read_signal(path, channel=3)[1][-1] == 99
