"""A simulated oscilloscope on a set-up's coils, for rehearsing a calibration."""

import numpy as np

from spintoc.aliases import QuantityLike
from spintoc.errors import InputError, warn
from spintoc.hardware.setup import Setup
from spintoc.lab.instruments.voltages import Voltages
from spintoc.lab.tables.traces import Trace
from spintoc.sim.magnetometer import with_noise
from spintoc.waveforms.waveform import AXES, Waveform, require_room

_SAMPLES_PER_STEP, _FEWEST_SAMPLES = 5, 2000


def simulated_trace(voltages: Voltages, setup: Setup, noise: QuantityLike, seed: int) -> Trace:
    """Return the three coils' currents in scope volts; `noise` is a fraction of the largest.

    A current gives its coil's field along that coil's own axis, so it shows no cross-talk.
    """
    scales = setup.chain.scope_tesla_per_volt
    scales = np.where(np.isnan(scales) & (setup.limits.each == 0), np.inf, scales)  # no coil
    if np.isnan(scales).any():
        raise InputError("The set-up needs scope_tesla_per_volt under [chain] to show a trace.")
    if voltages.peak > setup.peak_volts:
        warn(
            f"The waveform reaches {voltages.peak:.4g} V, and the set-up's generator only "
            f"{setup.peak_volts:g} V, so the bench could not give this trace. Use fewer volts."
        )
    parts = max(_SAMPLES_PER_STEP, _FEWEST_SAMPLES // max(len(voltages), 1))
    quiet, rate = len(voltages) // 2, voltages.sample_rate * parts
    require_room(2 * len(voltages) * parts, rate)
    drive = np.pad(voltages.past_the_diodes(setup).field, ((quiet, quiet), (0, 0)))
    fine = Waveform(np.repeat(drive, parts, axis=0), rate)
    field = setup.past_the_diodes().chain.changed(crosstalk=None).respond(fine)
    volts = field.field / scales
    peak = abs(volts).max() or 1.0
    time = field.time + field.step / 2 - quiet / voltages.sample_rate
    return Trace(time, peak * with_noise(volts / peak, noise, seed), AXES)
