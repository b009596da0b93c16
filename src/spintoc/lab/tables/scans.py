"""The mean of a folder of scans, without the disturbed ones. Few are in memory at a time."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from spintoc.aliases import Floats, Progress
from spintoc.errors import InputError, warn
from spintoc.lab.tables.recordings import Recorded

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".lvm", ".npy", ".npz", ".mat", ".wav"}
_TYPICAL_OF = 11  # scans, whose median shows what an undisturbed one looks like


def averaged(folder: Path, read: Callable[[Path], Recorded], progress: Progress | None) -> Recorded:
    """Return the mean of a folder's undisturbed scans."""
    files = _scan_files(folder)
    first = read(files[0])
    some = np.unique(np.linspace(0, len(files) - 1, _TYPICAL_OF).round().astype(int))
    # Differences of neighbouring samples are blind to a scan's offset, and nearly so to drift.
    typical = np.median([np.diff(_alike(files[at], read, first)) for at in some], axis=0)
    total, powers, flat = np.zeros(len(first.time)), [], []
    for done, file in enumerate(files, 1):
        values = _alike(file, read, first)
        total += values
        powers.append(_log_powers(np.diff(values) - typical))
        flat.append(np.ptp(values) == 0)
        if progress:
            progress(done, len(files))
    excess = powers - np.median(powers, axis=0)
    scatter = 1.48 * np.median(abs(excess), axis=0)  # a standard deviation that ignores outliers
    bad = (excess > np.maximum(np.log(4), 5 * scatter)).any(axis=1) | (
        np.array(flat) & (not all(flat))
    )
    if bad.mean() > 0.5:
        raise InputError(f"The scans in {folder} differ too much. Keep one run to a folder.")
    names = tuple(files[at].name for at in np.flatnonzero(bad))
    for name in names:
        total -= read(folder / name).values
    if names:
        listed = ", ".join(names[:20]) + ", and more that `fit --json` names" * (len(names) > 20)
        warn(f"{folder}: {len(names)} of {len(files)} scans are disturbed, and left out: {listed}.")
    count = len(files) - len(names)
    source = first.source | {"scans": f"the mean of {count} of {len(files)}"}
    return Recorded(first.time, total / count, first.unit, source, names)


def _scan_files(folder: Path) -> list[Path]:
    """Return a folder's scans in order: the files whose names differ only in their numbers."""
    series = defaultdict(list)
    for file in sorted(folder.iterdir(), key=lambda file: (len(file.name), file.name)):
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith((".", "~")):
            series[re.sub(r"\d+", "#", file.name.lower())].append(file)
    found = [files for files in series.values() if len(files) > 1 or len(series) == 1]
    if len(found) != 1:
        raise InputError(
            f"{folder} must hold one series of scans, named alike but for a number, such as 0.dat "
            f"and 1.dat. It holds {', '.join([*series][:6]) or 'no signal file'}."
        )
    if others := [files[0].name for files in series.values() if files is not found[0]]:
        warn(f"{folder}: not named like the scans, and not used: {', '.join(others)}.")
    return found[0]


def _alike(file: Path, read: Callable[[Path], Recorded], first: Recorded) -> Floats:
    """Return a scan's values, if it was recorded as the first one was."""
    scan, span = read(file), np.ptp(first.time)
    if scan.unit == first.unit and len(scan.time) == len(first.time):
        shift = scan.time - first.time
        shift -= shift[0] * (abs(shift[0]) > span)  # a clock may run on from scan to scan
        if abs(shift).max() < 1.5 * span / len(shift):
            return scan.values
    raise InputError(f"{file} has other times or units than the first scan. Remove the odd one.")


def _log_powers(noise: Floats) -> Floats:
    """Return the logarithm of the power in each octave of each eighth of a scan."""
    blocks = np.pad(noise, (0, -len(noise) % 8)).reshape(8, -1)
    power = abs(np.fft.rfft(blocks)) ** 2
    octaves = [0, *2 ** np.arange(5, int(np.log2(power.shape[1])))]
    return np.log(np.add.reduceat(power, octaves, axis=1).ravel() + 1e-300)
