"""Keysight .arb files, one per axis. No vendor specification is public; see docs/files.md."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError
from spintoc.hardware.setup import PEAK_VOLTS
from spintoc.lab.formats.purposes import MOST_BYTES, purpose_from_text, purpose_to_text
from spintoc.lab.instruments.voltages import FULL_SCALE, TOP_RATES, Voltages
from spintoc.lab.tables.cells import may_be_thousands, number, tidy
from spintoc.lab.tables.text import FileName, open_text, require_format
from spintoc.lab.tables.unused import check_unused_keys
from spintoc.runtime.atomic_files import all_or_nothing, write_text
from spintoc.waveforms.waveform import AXES

NOTE_FORMAT = 1
_MOST_BYTES = 200_000_000
_KEYS = {"sample rate", "high level", "low level", "data points", "data"}
_KEYS |= {"file format", "channel count", "data type", "filter", "checksum"}


def axis_paths(path: FileName) -> list[Path]:
    """Return name_x.arb, name_y.arb and name_z.arb for name.arb, or for any of those three."""
    file = Path(path)
    stem = re.sub(r"_[xyz]$", "", file.stem)
    return [file.with_name(f"{stem}_{axis}{file.suffix}") for axis in AXES]


def note_path(path: FileName) -> Path:
    """Return name.arb.json, which holds what a generator might refuse in the files themselves."""
    first = axis_paths(path)[0]
    return first.with_name(f"{first.stem.removesuffix('_x')}{first.suffix}.json")


def write_arb(path: FileName, voltages: Voltages, comments: Sequence[str] = ()) -> list[Path]:
    """Write the three files and any note, all or none, and return the three paths."""
    output_filter = "off" if voltages.sample_rate <= TOP_RATES["off"] else "step"
    voltages.require_playable(max(PEAK_VOLTS.values()), output_filter)
    codes, paths = voltages.codes()[0], axis_paths(path)
    note: dict[str, Any] = {"spintoc_arb_note": NOTE_FORMAT, "written_as": Path(path).name}
    _keep_other_exports(Path(path))
    if comments:
        note["comments"] = list(comments)
    if voltages.purpose:
        played = voltages.quantised().volts
        note["purpose"] = json.loads(
            purpose_to_text(voltages.purpose, played, voltages.sample_rate)
        )
    with all_or_nothing():
        if len(note) > 2 or Path(path) in paths or note_path(path).exists():
            write_text(note_path(path), json.dumps(note) + "\n")
        for axis, file in enumerate(paths):
            # Rounded inwards, so that no level read back is beyond a limit.
            low, high = (math.trunc(v * 1e9) / 1e9 for v in voltages.levels(axis))
            lines = [
                "File Format:1.10",
                "Channel Count:1",
                f"Sample Rate:{voltages.sample_rate:.6f}",
                f"High Level:{high:.9f}",
                f"Low Level:{low:.9f}",
                'Data Type:"short"',
                f'Filter:"{output_filter.upper()}"',
                f"Data Points:{len(voltages)}",
                "Data:",
                *map(str, codes[:, axis].tolist()),
            ]
            write_text(file, "\r\n".join(lines) + "\r\n")
    return paths


def read_arb(path: FileName) -> Voltages:
    """Read the three files of `axis_paths`."""
    axes, rates = zip(*map(_read_axis, axis_paths(path)), strict=True)
    if len(set(rates)) > 1 or len({len(axis) for axis in axes}) > 1:
        raise InputError(f"The three files of {path} differ in rate or length. Export them again.")
    volts, stored, purpose = np.column_stack(axes), _read_note(path).get("purpose"), None
    if stored is not None:
        remedy = f"delete {note_path(path)}"
        purpose = purpose_from_text(json.dumps(stored), volts, rates[0], path, remedy)
    return Voltages(volts, rates[0], purpose)


def _keep_other_exports(path: Path) -> None:
    """Refuse a name such as rot_y.arb whose three files were written under another name."""
    paths = axis_paths(path)
    if not any(file.exists() for file in paths):
        return
    plain = path.with_name(note_path(path).stem)
    try:
        earlier = _read_note(path).get("written_as")
    except InputError:
        earlier = None
    # Files that were copied or renamed, note and all, count as written under the plain name.
    if path.name != (earlier if earlier in [file.name for file in paths] else plain.name):
        raise InputError(
            f"{path} stands for {', '.join(file.name for file in paths)}, one for each axis, and "
            "would overwrite what was exported there under another name. Choose a name that does "
            "not end in _x, _y or _z, such as x90.arb, or delete those files first."
        )


def _read_note(path: FileName) -> dict[str, Any]:
    file = note_path(path)
    if not file.exists():
        return {}
    with open_text(file, MOST_BYTES) as text:
        try:
            note = dict(json.load(text))
            version = note["spintoc_arb_note"]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{file}, which says what {path} is for, is damaged. Export it again, or delete "
                "that file to use the samples alone."
            ) from None
    require_format(version, NOTE_FORMAT, file)
    return note


def _read_axis(path: Path) -> tuple[Floats, float]:
    settings: dict[str, float | None] = {}
    codes: list[int] = []
    with open_text(path, _MOST_BYTES) as file:
        for line, text in enumerate(map(tidy, file), start=1):
            if "data" not in settings:
                key, _, value = text.partition(":")
                key, value = key.strip().lower(), value.strip()
                if key == "sample rate" and may_be_thousands(value) and value.count(",") == 1:
                    raise InputError(
                        f"{path}, line {line}: the comma in {value!r} may mark decimals or "
                        "thousands. Write the rate with a decimal point and no grouping."
                    )
                settings[key] = number(value)
            elif re.fullmatch(r"[+-]?\d{1,5}", text) and abs(int(text)) <= FULL_SCALE:
                codes.append(int(text))
            elif text:
                raise InputError(
                    f"{path}, line {line}: {text[:40]!r} is not one code within +-{FULL_SCALE}. "
                    "Give one file per axis."
                )
    rate, high, low = (settings.get(key) for key in ("sample rate", "high level", "low level"))
    if rate is None or high is None or low is None or not codes:
        raise InputError(
            f"{path} lacks its Sample Rate, High Level, Low Level or Data. Restore it."
        )
    others = [key for key, value in settings.items() if key not in _KEYS and value is not None]
    check_unused_keys(path, others, "Apply it to the levels or the codes")
    if settings.get("data points", len(codes)) != len(codes):
        raise InputError(f"{path} does not hold as many points as it says. Copy it again.")
    samples = np.array(codes, dtype=float)
    if np.ptp(samples) == 0:
        return np.full(len(samples), (high + low) / 2), rate
    step = (high - low) / np.ptp(samples)
    offset = high - step * samples.max()
    # Levels are stored rounded, which must not move code 0 off 0 V.
    return samples * step + (offset if abs(offset) > step else 0.0), rate
