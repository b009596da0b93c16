"""Gate names to waveforms, for benchmarking one species of a set-up."""

from collections.abc import Callable
from functools import cache

from spintoc.aliases import Progress
from spintoc.errors import InputError
from spintoc.nuclei import group_species
from spintoc.pulses.composite import composite_pulse
from spintoc.pulses.designer import design
from spintoc.pulses.pulse import USUAL_RATE
from spintoc.sim.setup import Setup
from spintoc.waveform import Waveform

METHODS = ("time-optimal", "composite", "refined")


def gate_set(
    setup: Setup,
    method: str = "time-optimal",
    *,
    species: int = 0,
    progress: Progress | None = None,
) -> Callable[[str], Waveform]:
    """Return a function from a gate's name to a waveform that turns one species of the sample.

    `method` is 'time-optimal', 'composite', or 'refined' for the set-up's chain and couplings.
    Each gate is designed once, when first asked for.
    """
    if method not in METHODS:
        raise InputError(f"method: {method!r} is unknown. Use {', '.join(METHODS)}.")
    spins, rate = group_species(setup.system.spins)[0], setup.sample_rate or USUAL_RATE

    @cache
    def waveform(name: str) -> Waveform:
        gates = [name if index == species else "I" for index in range(len(spins))]
        if method == "refined":
            return design(gates=gates, setup=setup, sample_rate=rate, progress=progress).waveform
        make = composite_pulse if method == "composite" else design
        return make(spins, gates, setup.max_field, sample_rate=rate).waveform

    return waveform
