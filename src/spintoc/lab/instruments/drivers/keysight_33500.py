"""The commands that load a Keysight 33500 with arbitrary waveforms. Tested on a fake only."""

import math
from collections.abc import Mapping

from spintoc.lab.instruments.driver import DRAIN, Block, Command, Job, ReadBack, Unless
from spintoc.lab.instruments.voltages import TOP_RATES

MODELS: Mapping[str, int] = {
    "33511B": 1,
    "33512B": 2,
    "33521A": 1,
    "33521B": 1,
    "33522A": 2,
    "33522B": 2,
}

_FILTERS = {"off": "OFF", "step": "STEP", "normal": "NORM"}
# What an earlier user may have left on. *RST would clear it too, but also the channel that is
# not ours, and any voltage limit set to protect an amplifier.
_LINKS = ("TRAC OFF", "VOLT:COUP OFF", "RATE:COUP OFF", "FREQ:COUP OFF", "COMB:FEED NONE")
_MODES = ("BURS", "SWE", "AM", "FM", "PM", "FSK", "BPSK", "PWM", "SUM")


def output(channel: int, on: bool) -> str:
    """Return the command that switches an output."""
    return f"OUTP{channel} {'ON' if on else 'OFF'}"


def output_query(channel: int) -> str:
    """Return the query for an output's state."""
    return f"OUTP{channel}?"


def load(job: Job, axes: Mapping[int, int], count: int) -> list[Command]:
    """Part the channels, arm each, and read back once nothing more can change them."""
    commands: list[Command] = []
    if count == 2:
        commands += [*(f"SOUR{channel}:{link}" for link in _LINKS for channel in (1, 2)), DRAIN]
    for channel, axis in axes.items():
        commands += _arm(job, channel, axis)
    if len(axes) == 2:
        commands += ["SOUR1:FUNC:ARB:SYNC", DRAIN]
    for channel, axis in axes.items():
        commands += _read_back(job, channel, axis)
    return commands


def _arm(job: Job, channel: int, axis: int) -> list[Command]:
    source = f"SOUR{channel}"
    codes = job.voltages.codes()[0][:, axis].astype("<i2")
    return [
        *(f"{source}:{mode}:STAT OFF" for mode in _MODES),
        f"{source}:FREQ:MODE CW",
        f"{source}:VOLT:UNIT VPP",
        f"OUTP{channel}:MODE NORM",
        _load(job, channel),
        f"OUTP{channel}:POL NORM",
        f"{source}:DATA:VOL:CLE",
        "FORM:BORD SWAP",
        Block(f"{source}:DATA:ARB:DAC {job.name},", codes.tobytes()),
        "*OPC?",
        DRAIN,
        f"{source}:FUNC:ARB {job.name}",
        f"{source}:FUNC:ARB:ADV SRAT",
        *_rate_and_filter(job, source),
        f"{source}:FUNC ARB",
        f"{source}:VOLT:RANG:AUTO ON",
        *_levels(source, *job.voltages.levels(axis)),
        f"{source}:BURS:MODE TRIG",
        f"{source}:BURS:NCYC 1",
        f"{source}:BURS:PHAS 0",
        f"TRIG{channel}:SOUR EXT",
        f"TRIG{channel}:SLOP POS",
        f"TRIG{channel}:DEL 0",
        f"{source}:BURS:STAT ON",
        DRAIN,
    ]


def _load(job: Job, channel: int) -> Unless:
    """Set the load only if it differs: under voltage limits the command is an error."""
    setting, least, most = ("INF", 1e37, math.inf) if job.load == "high" else ("50", 50, 50)
    remedy = (
        f"Channel {channel} is set for another load than {job.load!r}, and voltage limits lock "
        "that setting. On the generator, switch the limits off, set the load, and set them again"
    )
    return Unless(f"OUTP{channel}:LOAD {setting}", f"OUTP{channel}:LOAD?", least, most, remedy)


def _rate_and_filter(job: Job, source: str) -> list[Command]:
    """Never have the filter off at a rate that needs it, whatever the two were before."""
    rate = f"{source}:FUNC:ARB:SRAT {job.voltages.sample_rate:.12g}"
    output_filter = f"{source}:FUNC:ARB:FILT {_FILTERS[job.output_filter]}"
    if job.voltages.sample_rate > TOP_RATES["off"]:
        return [output_filter, rate]
    return [rate, output_filter]


def _levels(source: str, low: float, high: float) -> list[Command]:
    """Move the levels so that they never cross, nor pass a limit that old and new ones keep."""
    to_high = f"{source}:VOLT:HIGH {high:.9g}"
    remedy = "Check the generator's voltage limits"
    raise_first = Unless(to_high, f"{source}:VOLT:HIGH?", high, math.inf, remedy)
    return [raise_first, f"{source}:VOLT:LOW {low:.9g}", to_high]


def _read_back(job: Job, channel: int, axis: int) -> list[Command]:
    source, of = f"SOUR{channel}", f"of channel {channel}"
    rate, (low, high) = job.voltages.sample_rate, job.voltages.levels(axis)
    margin = 1e-3 * (high - low) + 1e-4  # levels are held to four digits
    return [
        ReadBack(f"{source}:FUNC:ARB:SRAT?", f"sample rate {of}", rate, 1e-6 * rate),
        ReadBack(f"{source}:VOLT:HIGH?", f"high level {of}", high, margin),
        ReadBack(f"{source}:VOLT:LOW?", f"low level {of}", low, margin),
    ]
