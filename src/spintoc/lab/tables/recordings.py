"""Signals in binary files: NumPy's and MATLAB's arrays, sound files, and NMRduino's scans."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError, warn
from spintoc.lab.tables.cells import in_hertz, number
from spintoc.lab.tables.text import checked_file, open_text
from spintoc.lab.tables.unused import check_unused_keys
from spintoc.units import positive_si

# Columns (n,) with any headings, such as 'time_ms'; and the rate in hertz, if it is stated.
Recording: TypeAlias = tuple[list[tuple[str, Floats]], float | None]

_RATE = re.compile(r"(?:fs|sr|rate|sampl(?:e|ing)_?(?:rate|freq|frequency))(?:_?([kM]?hz))?", re.I)
_NMRDUINO_VOLTS = 5 / 32768  # to a count


class Recorded(NamedTuple):
    """Seconds and values (n,); the values' unit, if any; and where both were taken from.

    `left_out` names the disturbed scans of a folder.
    """

    time: Floats
    values: Floats
    unit: str
    source: dict[str, str]
    left_out: tuple[str, ...] = ()


def binary_recording(path: Path) -> Recording | None:
    """Read a file in one of the binary formats; None if it is in none, and so may be text."""
    readers = {".npy": _numpy, ".npz": _numpy, ".mat": _matlab, ".wav": _sound, ".dat": _nmrduino}
    if not (reader := readers.get(checked_file(path).suffix.lower())):
        return None
    with readable(path):
        return reader(path)


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Explain a library's failure to read a binary file; they raise many types."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {path}: {str(error).partition('. ')[0]}. Save it again as plain numbers "
            "(in MATLAB, with -v7)."
        ) from None


def _numpy(path: Path) -> Recording:
    with path.open("rb") as file:
        stored = np.load(file, allow_pickle=False)
        return _arrays(path, {"": stored} if isinstance(stored, np.ndarray) else dict(stored))


def _matlab(path: Path) -> Recording:
    from scipy.io import loadmat

    with path.open("rb") as file:
        return _arrays(path, loadmat(file, simplify_cells=True))


def _arrays(path: Path, stored: dict[str, Any]) -> Recording:
    """Take each vector, and each line of a matrix, as a column; and a number as the rate."""
    columns, rates, unused = [], set(), []
    for name, array in _named(stored):
        if array.dtype.kind == "c":
            raise InputError(f"{path} holds complex numbers. Save the real signal as recorded.")
        if array.dtype.kind not in "fiu" or array.ndim > 2 or not array.size:
            unused.append(name)
        elif array.ndim:  # time runs along the longer side
            rows = np.atleast_2d(array.T if len(array) > len(array.T) else array)
            columns += [(name, row.astype(float)) for row in rows]
        elif rate := _RATE.fullmatch(name):
            if not rate[1]:
                warn(f"The rate {name!r} names no unit, and is taken as hertz. Call it {name}_Hz.")
            rates.add(positive_si(f"{array} {in_hertz(rate[1] or 'Hz')}", "frequency", name))
        else:
            unused.append(name)
    if len(rates) > 1:
        raise InputError(f"{path} states several sample rates. Keep one.")
    check_unused_keys(path, filter(None, unused), "Apply it to the values")
    return columns, min(rates, default=None)


def _named(stored: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays, and the fields of any structures among them."""
    for name, value in stored.items():
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            value = {field: value[field] for field in fields}
        if isinstance(value, dict):
            yield from _named(value)
        elif not name.startswith("__"):
            yield name, np.squeeze(value)


def _sound(path: Path) -> Recording:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of chunks with remarks
        warnings.filterwarnings("error", "Reached EOF")
        rate, samples = wavfile.read(path)
    if samples.dtype.kind != "f":  # to fractions of full scale
        full = 2.0 ** (8 * samples.itemsize - 1)
        samples = samples / full - (samples.dtype.kind == "u")
    return [("", row.astype(float)) for row in np.atleast_2d(samples.T)], float(rate)


def _nmrduino(path: Path) -> Recording | None:
    """Read a little-endian count of bytes, then big-endian samples; and the rate from the .ini."""
    with path.open("rb") as file:
        count = int.from_bytes(file.read(4), "little")
    if path.stat().st_size != count + 4:
        if count < 2**20 and path.with_suffix(".ini").exists():
            raise InputError(f"{path} is no whole scan of NMRduino's. Copy it again, or remove it.")
        return None
    volts = np.fromfile(path, ">i2", offset=4) * _NMRDUINO_VOLTS
    for settings in filter(Path.is_file, map(path.with_suffix, (".ini", ".INI"))):
        with open_text(settings) as text:
            found = re.search(
                r"^\[NMRduino\].*\n(?:(?!\[).*\n)*?SampleRate *=(.*)", text.read(), re.M
            )
        if found and (rate := number(found[1].strip())) and rate > 0:
            return [("signal (V)", volts)], rate
    return [("signal (V)", volts)], None
