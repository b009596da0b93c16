"""A waveform's purpose as stored data, tied to its samples (docs/files.md)."""

import base64
import json
import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError, warn
from spintoc.goals.goal import Goal, goal_from_data
from spintoc.goals.purpose import Purpose
from spintoc.goals.states import StateGoal
from spintoc.hardware.keywords import APART, format_needed, from_keywords, to_keywords
from spintoc.hardware.setup import Setup
from spintoc.lab.tables.text import FileName, require_format
from spintoc.sim.signal_goal import SignalGoal
from spintoc.spins.nuclei import Spin, as_spins
from spintoc.units import positive_si

FORMAT = 3
MOST_BYTES = 100_000_000
_STORED_AS = {key: key for key in APART} | {"coil_limit": "coil_limit_T", "setup": "shaped_for"}
_LINE = 30_000  # characters, which fit a spreadsheet's cell
_MOST_LINES = 6  # the table reader looks no further for a header
_NOTE = re.compile(r"spintoc_purpose (\d+) of (\d+) ?(\w*)", re.IGNORECASE)
_ANNOUNCED = re.compile(r"(?:waveform|events) format \d+ - target", re.IGNORECASE)
_ROUNDING = 2e-4  # of the peak: what a spreadsheet's shortened numbers may change
_PRIME = 1_000_003


def fingerprint(samples: Floats, sample_rate: float) -> dict[str, Any]:
    """Return a few numbers that follow any edit of (n, 3) samples, but not their rounding."""
    flat = samples.ravel()
    used = np.flatnonzero(flat)
    squares = (used % _PRIME + 1) ** 2 % _PRIME
    weights = (squares * factor % _PRIME / _PRIME - 0.5 for factor in (618_034, 414_214, 732_051))
    return {
        "samples": len(samples),
        "sample_rate_Hz": sample_rate,
        "norm": float(np.linalg.norm(flat)),
        "sums": [float(2 * weight @ flat[used]) for weight in weights],
    }


def matches(stored: Any, samples: Floats, sample_rate: float) -> bool:
    """Say whether samples are still those of a stored `fingerprint`."""
    found = fingerprint(samples, sample_rate)
    slack = _ROUNDING * math.sqrt(3) * found["norm"]
    return bool(
        found["samples"] == stored["samples"]
        and math.isclose(sample_rate, stored["sample_rate_Hz"], rel_tol=1e-5)
        and math.isclose(found["norm"], stored["norm"], rel_tol=_ROUNDING)
        and np.allclose(found["sums"], stored["sums"], rtol=0, atol=slack)
    )


def spins_to_data(spins: Sequence[Spin]) -> list[dict[str, Any]]:
    """Return species with their own ratios, and their spin numbers unless 1/2."""
    return [
        {"name": spin.name, "gamma_rad_s_T": spin.gamma}
        | ({"spin": spin.spin} if spin.spin > 0.5 else {})
        for spin in spins
    ]


def spins_from_data(data: Any) -> tuple[Spin, ...]:
    """Check and undo `spins_to_data`."""
    return as_spins([Spin(s["name"], s["gamma_rad_s_T"], s.get("spin", 0.5)) for s in data])


def as_data(value: Goal | Setup) -> dict[str, Any]:
    """Return a goal or a set-up as JSON can hold it; this is `default` for `json.dumps`."""
    if isinstance(value, Goal):
        return value.to_data()
    from spintoc.lab.formats.setup_schema import setup_to_mapping  # loads Pydantic

    return setup_to_mapping(value)


def purpose_format(purpose: Purpose) -> int:
    """Return the earliest format that can hold it. The third added signals and passed states."""
    goal = purpose.goal
    if isinstance(goal, SignalGoal) or (isinstance(goal, StateGoal) and goal.receivers):
        return 3
    return max(map(format_needed, filter(None, (purpose.designed_for, purpose.exported_for))))


def purpose_to_text(purpose: Purpose, samples: Floats, sample_rate: float) -> str:
    """Return ASCII JSON for the purpose of these samples."""
    data = {
        "format": purpose_format(purpose),
        "spins": spins_to_data(purpose.spins),
        "target": purpose.goal,
        "max_field_T": purpose.max_field,
        "predistorted": purpose.predistorted,
        "fingerprint": fingerprint(samples, sample_rate),
    }
    data |= {_STORED_AS[key]: value for key, value in to_keywords(purpose.designed_for).items()}
    exported = {"exported_for": purpose.exported_for, "gate_window_s": purpose.gate_window}
    data |= {key: value for key, value in exported.items() if value}
    return json.dumps(data, separators=(",", ":"), default=as_data)


def purpose_from_text(
    text: str, samples: Floats, sample_rate: float, path: FileName, remedy: str
) -> Purpose:
    """Check and undo `purpose_to_text`. Edited samples lose their target, with a warning.

    `remedy` says how to take the purpose out of this kind of file.
    """
    try:
        data = json.loads(text)
        require_format(data["format"], FORMAT, "it")
        for key in data.keys() & {"shaped_for", "exported_for"}:
            from spintoc.lab.formats.setup_schema import setup_from_mapping

            data[key] = setup_from_mapping(data[key])
        spins = spins_from_data(data["spins"])
        keywords = {key: data[stored] for key, stored in _STORED_AS.items() if stored in data}
        purpose = Purpose(
            spins,
            None if data["target"] is None else goal_from_data(data["target"]),
            from_keywords(spins, data["max_field_T"], sample_rate, keywords),
            data.get("exported_for"),
            bool(data["predistorted"]),
            _window(data["gate_window_s"]) if "gate_window_s" in data else None,
        )
        if purpose.goal and purpose.goal.spin_count != len(purpose.spins):
            raise ValueError("its target and its spins differ in number")
        unchanged = matches(data["fingerprint"], samples, sample_rate)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise _damaged(path, fault, remedy) from None
    if unchanged or purpose.goal is None:
        return purpose
    warn(
        f"The samples in {path} have been edited or coarsely rounded since spintoc wrote them, so "
        "the target noted in it is not used. Name the target with --gates, or write the file again."
    )
    return replace(purpose, goal=None, gate_window=None)


def purpose_to_notes(purpose: Purpose | None, samples: Floats, sample_rate: float) -> list[str]:
    """Return the purpose in words, then packed into letters and digits; one line unless long.

    Base 32 survives a spreadsheet and a change of case, and zlib's checksum shows any damage.
    """
    if purpose is None:
        return [""]
    packed = zlib.compress(purpose_to_text(purpose, samples, sample_rate).encode())
    code = base64.b32encode(packed).decode().rstrip("=")
    if len(code) > _LINE * _MOST_LINES:
        warn(
            "The target has too many different steps to note in a CSV file, and is left out. "
            "Write .npz or .mat to keep it."
        )
        return purpose_to_notes(replace(purpose, goal=None), samples, sample_rate)
    lines = [code[first : first + _LINE] for first in range(0, len(code), _LINE)]
    notes = [f"spintoc_purpose {k} of {len(lines)} {line}" for k, line in enumerate(lines, start=1)]
    words = "".join(f"- {label}: {text} " for label, text in purpose.rows())
    return [f"{words}- {notes[0]}", *notes[1:]]


def purpose_from_notes(
    comments: Sequence[str], samples: Floats, sample_rate: float, path: FileName
) -> Purpose | None:
    """Undo `purpose_to_notes`; None if the comments hold no such note."""
    remedy = "delete its # lines"
    notes = [_NOTE.search(line) for line in comments if "spintoc_purpose" in line.lower()]
    if not notes and not any(map(_ANNOUNCED.search, comments)):
        return None
    code = "".join(note[3] for note in sorted(filter(None, notes), key=lambda note: int(note[1])))
    try:
        unpacker = zlib.decompressobj()
        packed = base64.b32decode(code + "=" * (-len(code) % 8), casefold=True)
        text = unpacker.decompress(packed, MOST_BYTES).decode()
        if not unpacker.eof:
            raise ValueError
    except (ValueError, zlib.error):
        raise _damaged(path, "some of it is altered or missing", remedy) from None
    return purpose_from_text(text, samples, sample_rate, path, remedy)


def _window(data: Any) -> tuple[float, float]:
    start, end = sorted(positive_si(time, "time", "gate_window_s", or_zero=True) for time in data)
    return start, end


def _damaged(path: FileName, fault: str, remedy: str) -> InputError:
    return InputError(
        f"{path}: the note of what the waveform is for cannot be read: {fault}. Write the file "
        f"again, or {remedy} to use the samples alone."
    )
