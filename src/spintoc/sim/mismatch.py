"""Warnings for a waveform that was not made for the set-up that plays it."""

import numpy as np

from spintoc.errors import warn
from spintoc.goals.purpose import counterparts
from spintoc.hardware.setup import Setup
from spintoc.spins.system import SpinSystem
from spintoc.units import format_si
from spintoc.waveforms.waveform import Waveform

_SAME_COUPLING = 0.02  # of the strongest; a J that was merely measured anew gets no warning
_NOTICEABLE = 1e-3  # radians of a coupling's phase, which cost an infidelity of 2e-7


def warn_of_mismatch(waveform: Waveform, setup: Setup) -> None:
    """Warn of fields beyond the set-up's limits, and of a shape that relies on other couplings."""
    purpose = waveform.purpose
    beyond = setup.limits.exceeded(waveform.once.field)
    # Pre-distortion overdrives on purpose, and an export has had its own check.
    if beyond and not (purpose and purpose.exported_for):
        warn(f"{beyond} It is simulated as it is; design with this set-up to keep within it.")
    model = purpose.designed_for if purpose else None
    if model and model.system.pairs and _couplings_differ(model.system, setup.system):
        warn(
            f"The waveform is shaped for the couplings of {model.system}, and the set-up holds "
            f"{setup.system}. Design with this set-up to allow for its own."
        )


def warn_of_padding(waveform: Waveform, system: SpinSystem) -> None:
    """Say so if an export's padding is long enough to show in a simulation of all its samples."""
    purpose = waveform.purpose
    if not purpose or not purpose.gate_window:
        return
    start, end = purpose.gate_window
    padding = waveform.duration - (end - start)
    if 2 * np.pi * abs(system.couplings).max() * padding > _NOTICEABLE:
        warn(
            f"The pulse runs from {format_si(start, 's', 7)} to {format_si(end, 's', 7)} of these "
            f"volts, and the coupling's evolution in the other {format_si(padding, 's')} counts "
            "as error here. For the gate alone, give the design, or see `spintoc export`."
        )


def _couplings_differ(designed: SpinSystem, sample: SpinSystem) -> bool:
    if (sources := counterparts(sample.spins, designed.spins)) is None:
        return False  # other nuclei are reported where the target is looked up
    expected = designed.couplings[np.ix_(sources, sources)]
    unlike = sample.gammas[:, None] != sample.gammas  # a group's inner couplings do nothing
    gap = abs(expected - sample.couplings)[unlike].max(initial=0.0)
    return bool(gap > _SAME_COUPLING * abs(designed.couplings).max())
