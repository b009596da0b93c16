"""The waveforms by which the spins calibrate the coils, and the table that lists them."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.hardware.setup import Setup, as_setup
from spintoc.lab.calibration.envelopes import probe_lines
from spintoc.lab.calibration.quantisation import quantised_within
from spintoc.lab.instruments.voltages import FEWEST_POINTS, Voltages
from spintoc.lab.tables.measurements import file_in
from spintoc.lab.tables.table import Table
from spintoc.waveforms.waveform import AXES, require_room, whole_samples

COLUMNS = ("waveform", "file")
_PROBES, _STEPS = 60, 3
_LEAST_ANGLE, _MOST_ANGLE = 3.0, 300.0  # radians, of the fastest spin
_MOST_DEPHASING = 0.3  # radians by which the field's inhomogeneity may spread that angle


def coil_probes(setup: Setup) -> list[Voltages]:
    """Return 60 waveforms within the set-up's limits, whose signals `fit_coils` takes.

    Each is three steps in random directions. The shortest turns the fastest spin through 3 rad
    and finds the coils roughly. The longest, of 300 rad, magnifies what error is left.
    """
    coils = probed_coils(setup)
    if setup.on_off:
        raise InputError(
            "Probes need several strengths of field, and the set-up says on_off. Play them from a "
            "source that has amplitudes, with a copy of the set-up without that key."
        )
    random = np.random.default_rng(0)
    most = min(_MOST_ANGLE, _MOST_DEPHASING / (setup.chain.inhomogeneity or 1e-9))
    steps = min(_STEPS, setup.dc_pulses or _STEPS)
    probes = []
    for angle in np.geomspace(_LEAST_ANGLE, max(most, 10), _PROBES):
        axes = random.normal(size=(steps, 3)) * coils
        if setup.dc_pulses:  # one coil at a time
            axes *= abs(axes) == abs(axes).max(axis=1, keepdims=True)
        turns = angle * axes / np.linalg.norm(axes, axis=1).sum()
        # Unequal strengths tell a coil's gain from its diode drop.
        probes.append(_played(turns, random.uniform(0.5, 1, steps), setup))
    return probes


def probed_coils(setup: Setup) -> NDArray[np.bool_]:
    """Return which of the three coils there are; refuse a set-up that probes cannot calibrate."""
    coils = as_setup(setup).limits.each > 0
    probe_lines(setup.system)
    if coils.sum() < 2:
        raise InputError(
            "Probes need two coils or three, with a voltage limit above their diode drops. For "
            "a single coil, use `spintoc calibrate gain`."
        )
    for axis in np.flatnonzero(coils & np.isnan(setup.chain.tesla_per_volt)):
        raise InputError(
            f"The set-up has no tesla_per_volt for the {AXES[axis]} coil, and probes need it to "
            'within about 30 %, of either sign. Put an estimate under [chain], like "250 uT/V", or '
            "measure it with `spintoc calibrate gain`. For a missing coil, set its coil_limit to 0."
        )
    return coils


def listed_probes(path: Path) -> list[tuple[Path, Path]]:
    """Return each row's waveform and signal; the signal need not exist."""
    table = Table(path)
    header = table.header({name: {name} for name in COLUMNS}, numeric=False)
    places = [header.columns[name].place for name in COLUMNS]
    rows = []
    for row in table.rows(header.first_line):
        waveform, signal = (file_in(table, row.cells, place) for place in places)
        if not waveform.is_file():
            raise table.error(
                row.line, f"there is no waveform {waveform}. Give its path from the table's folder."
            )
        if row.cell(places[1]):
            rows.append((waveform, signal))
    return rows


def _played(turns: Floats, strengths: Floats, setup: Setup) -> Voltages:
    """Return volts for rotation vectors of the fastest spin (steps, 3), at shares of the limit."""
    limits = setup.limits
    gamma = abs(setup.system.gammas).max()
    rate = setup.sample_rate or 10.0 ** math.ceil(math.log10(4 * gamma * limits.strongest))
    areas = turns / gamma
    by_coil = abs(areas) / np.where(limits.each > 0, limits.each, np.inf)
    least_seconds = np.maximum(np.linalg.norm(areas, axis=1) / limits.ball, by_coil.max(axis=1))
    counts = np.ceil(rate * least_seconds / strengths).astype(int)
    # The field has died away by the last sample, which is where a signal's clock starts.
    rest = max(whole_samples(setup.chain.ring_down, rate), FEWEST_POINTS)
    require_room(counts.sum() + rest, rate)
    field = np.repeat(areas * rate / counts[:, None], counts, axis=0)
    volts = Voltages(np.pad(setup.chain.to_volts(field), ((1, rest), (0, 0))), rate)
    return Voltages(quantised_within(volts, setup, limits), rate)
