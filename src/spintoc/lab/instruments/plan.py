"""Checks an upload and puts its commands in a safe order; nothing here opens a connection."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from spintoc.errors import InputError
from spintoc.hardware.setup import PEAK_VOLTS
from spintoc.lab.instruments.driver import DRAIN, Command, Driver, Job
from spintoc.lab.instruments.voltages import Voltages
from spintoc.units import whole_number
from spintoc.waveforms.waveform import AXES, axis_index

Channels: TypeAlias = Mapping[str, tuple[str, int]]  # axis: (VISA address, channel)
Wiring: TypeAlias = dict[str, dict[int, int]]  # address: {channel: axis}


def checked_job(voltages: Voltages, name: str, load: str, output_filter: str) -> Job:
    """Refuse a waveform, or a way to play it, that the generator would not take."""
    if not isinstance(voltages, Voltages):
        raise InputError("The generator takes volts. Convert with `spintoc export` first.")
    if load not in PEAK_VOLTS:
        raise InputError(f"load: {load!r} is unknown. Give '50 ohm' or 'high'.")
    voltages.require_playable(PEAK_VOLTS[load], output_filter)
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,11}", name):
        raise InputError(
            f"The name {name!r} will not do. Use a letter, then up to 11 letters, digits or _."
        )
    return Job(voltages, name, load, output_filter)


def checked_wiring(voltages: Voltages, channels: Channels) -> Wiring:
    """Make sure that each axis in use has a channel to itself."""
    if not isinstance(channels, Mapping):
        raise InputError("channels: give a mapping, such as {'x': (address, 1), 'y': ...}.")
    wiring: Wiring = {}
    for axis, place in channels.items():
        address, channel = place if isinstance(place, tuple | list) and len(place) == 2 else ("", 0)
        if not (isinstance(address, str) and address.strip() and address.isprintable()):
            raise InputError(f"The {axis} axis needs a VISA address and a channel, 1 or 2.")
        number = whole_number(channel, f"{axis} channel", 1, 2)
        wiring.setdefault(address.strip(), {})[number] = axis_index(axis)
    wired = {axis for axes in wiring.values() for axis in axes.values()}
    if len(wired) < len(channels):
        raise InputError("Two axes are on the same channel, or one on two. Give each its own.")
    missing = [AXES[k] for k in range(3) if k not in wired and voltages.codes()[1][k]]
    if missing or not wiring:
        raise InputError(
            f"No generator is named for {' and '.join(missing or AXES)}, and without it the gate "
            "would be wrong. Give an address and a channel for each axis that the pulse uses."
        )
    return wiring


def steps(
    job: Job, wiring: Wiring, models: Mapping[str, tuple[Driver, int]], output_on: bool
) -> list[tuple[str, Command]]:
    """List (address, command), given each address's driver and channel count.

    Every output goes off before any channel changes, and none comes on until all have loaded.
    """
    off: list[tuple[str, Command]] = []
    loading, on = off.copy(), off.copy()
    for address, axes in wiring.items():
        driver, count = models[address]
        off += [(address, c) for c in ("*CLS", *(driver.output(n, False) for n in axes), DRAIN)]
        loading += [(address, c) for c in driver.load(job, axes, count)]
        on += [(address, c) for c in (*(driver.output(n, True) for n in axes), DRAIN)]
    return off + loading + (on if output_on else [])
