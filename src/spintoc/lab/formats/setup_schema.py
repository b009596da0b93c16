"""The keys of a set-up file, checked, and their translation to and from a `Setup`."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pydantic

from spintoc.errors import InputError
from spintoc.hardware.chain import AXIS_KEYS, DriveChain, axis_value
from spintoc.hardware.chain_terms import TERM_KEYS, axis_terms, terms_as_text
from spintoc.hardware.keywords import format_needed
from spintoc.hardware.setup import Setup
from spintoc.spins.nuclei import as_group, group_text
from spintoc.spins.system import SpinSystem
from spintoc.units import si_unit
from spintoc.waveforms.waveform import AXES

FORMAT = 3  # 2 added eddy currents, resonances and end_at_rest; 3 added coupling_error
_LOADS = dict.fromkeys(("50", "50ohm", "50ohms", "50ω"), "50 ohm")
_LOADS |= dict.fromkeys(("high", "highz", "inf"), "high")
_OTHER_SPELLINGS = {"bit_depth": "bits", "coil_limits": "coil_limit"}


def _count(given: Any) -> Any:
    """Let a count be in quotes, as the quantities around it are."""
    found = isinstance(given, str) and re.fullmatch(r" *(\d{1,9})[ -]*(bits?)? *", given)
    return int(found[1]) if found else given


_Count = Annotated[int | None, pydantic.BeforeValidator(_count)]


class _Section(pydantic.BaseModel):
    """Quantities are typed as text, so that a number without its unit is refused."""

    model_config = pydantic.ConfigDict(strict=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tidied = {plain_key(key): value for key, value in given.items()}
        if len(tidied) < len(given):
            raise ValueError("a key is given twice, in different spellings. Keep one")
        for key in tidied.keys() - cls.model_fields.keys():
            if homes := [
                name for name, section in _SECTIONS.items() if key in section.model_fields
            ]:
                raise ValueError(f"the key {key} is unknown here. Put it {homes[0]}")
            close = difflib.get_close_matches(key, cls.model_fields, n=1) or cls.model_fields
            raise ValueError(f"the key {key} is unknown. Use {' or '.join(close)}")
        return tidied


class _Sample(_Section):
    preset: str | None = None
    spins: dict[str, str] | None = None
    couplings: dict[str, str] | str | None = None
    residual_field: list[str] | None = None
    relaxation_time: str | list[str] | None = None


class _Axis(_Section):
    rise_time: str | None = None
    bandwidth: str | None = None
    gain_error: str | float | None = None
    diode_drop: str | None = None
    tesla_per_volt: str | None = None
    scope_tesla_per_volt: str | None = None
    eddy_currents: Any = None
    resonances: Any = None


class _Chain(_Axis):
    diode_compensated: bool = False
    crosstalk: list[list[str | float]] | None = None
    inhomogeneity: str | float = 0.0
    x: _Axis = _Axis()
    y: _Axis = _Axis()
    z: _Axis = _Axis()


class _Generator(_Section):
    load: Literal["50 ohm", "high"] = "50 ohm"
    max_voltage: str | None = None
    bits: _Count = None
    channels: dict[str, str] | None = None

    @pydantic.field_validator("load", mode="before")
    @classmethod
    def _usual_spelling(cls, given: Any) -> Any:
        return _LOADS.get(re.sub(r"[\W_]", "", str(given)).lower(), given)


class _File(_Section):
    format: int
    max_field: str | None = None
    coil_limit: Any = None
    coil_error: str | float = 0.0
    amplitude_error: str | float = 0.0
    coupling_error: str | None = None
    dc_pulses: _Count = None
    on_off: bool = False
    end_at_rest: bool = False
    sample_rate: str | None = None
    sample: _Sample
    chain: _Chain = _Chain()
    generator: _Generator = _Generator()
    notes: Any = None  # the user's own; never read


_SECTIONS: dict[str, type[_Section]] = {
    "at the top, above every [section]": _File,
    "under [sample]": _Sample,
    "under [chain]": _Chain,
    "under [generator]": _Generator,
}
# Every other key is the field of that name in `Setup` or, under [chain], in `DriveChain`.
_TOP = [
    key
    for key in _File.model_fields
    if key not in ("format", "sample", "chain", "generator", "notes")
]
_WHOLE_CHAIN = _Chain.model_fields.keys() - {*AXIS_KEYS, *TERM_KEYS, *AXES}
_UNITS = {"max_field": "T", "coil_limit": "T", "sample_rate": "Hz", "max_voltage": "V"}
_UNITS["coupling_error"] = "Hz"
# Other keys are left out unless set, so that earlier releases still open what they could play.
_ALWAYS_WRITTEN = ("max_field", "sample_rate", "load", "max_voltage")


def plain_key(key: str) -> str:
    """Return the usual spelling of a key."""
    plain = key.strip().lower().replace("-", "_")
    return _OTHER_SPELLINGS.get(plain, plain)


def setup_from_mapping(mapping: Mapping[str, Any]) -> Setup:
    """Check the contents of a set-up file; errors name the key."""
    try:
        file = _File.model_validate(mapping)
    except pydantic.ValidationError as invalid:
        raise InputError(_explained(invalid.errors()[0])) from None
    axes: dict[str, Any] = {
        key: [_axis_entry(file.chain, axis, key) for axis in AXES] for key in _Axis.model_fields
    }
    chain = DriveChain(**axes, **file.chain.model_dump(include=_WHOLE_CHAIN))
    if file.max_field is None and file.coil_limit is None:
        raise InputError(
            "max_field: this key is missing. Add it, or coil_limit, above every [section]; "
            "`spintoc setup paper` shows an example."
        )
    keys = file.model_dump(include=set(_TOP)) | file.generator.model_dump()
    keys["coil_limit"] = _with_units(file.coil_limit)
    return Setup(_system(file.sample), chain=chain, **keys)


def _with_units(limit: Any) -> Any:
    """Return a coil limit as text, so that only a 0 passes without its unit."""
    if isinstance(limit, dict):
        by_axis = {plain_key(axis): value for axis, value in limit.items()}
        if sorted(map(plain_key, limit)) != list(AXES):
            raise InputError("coil_limit: give x, y and z, with 0 for a missing coil.")
        limit = [by_axis[axis] for axis in AXES]
    if isinstance(limit, list):
        return str(limit[0]) if len(limit) == 1 else [str(each) for each in limit]
    return None if limit is None else str(limit)


def setup_to_mapping(setup: Setup) -> dict[str, Any]:
    """Return contents that give the same set-up, to the last digit."""
    system = setup.system
    sample = {
        "spins": {name: group_text(*entry) for name, entry in system.entries.items()},
        "couplings": {"-".join(pair): _text(j, "Hz") for pair, j in system.pairs.items()},
        "residual_field": [_text(b, "T") for b in system.residual_field.tolist()],
        "relaxation_time": [_text(t, "s") for t in system.relaxation_time.tolist()],
    }
    chain = {key: np.asarray(getattr(setup.chain, key)).tolist() for key in sorted(_WHOLE_CHAIN)}
    for index, axis in enumerate(AXES):
        chain[axis] = {
            key: _text(float(getattr(setup.chain, key)[index]), si_unit(kind))
            for key, (kind, _) in AXIS_KEYS.items()
        }
        for key in TERM_KEYS:
            if terms := getattr(setup.chain, key)[index]:
                chain[axis][key] = terms_as_text(key, terms, lambda v, u: _text(v, u.strip("%")))
    generator = _entries(setup, _Generator.model_fields)
    sections = {"sample": sample, "chain": chain, "generator": generator}
    return {"format": format_needed(setup), **_entries(setup, _TOP), **sections}


def _entries(setup: Setup, keys: Iterable[str]) -> dict[str, Any]:
    """Return some of a set-up's own keys, with each quantity as text."""
    entries = {}
    for key in keys:
        value = getattr(setup, key)
        if value and (unit := _UNITS.get(key)):
            value = (
                [_text(v, unit) for v in value] if isinstance(value, tuple) else _text(value, unit)
            )
        if value or key in _ALWAYS_WRITTEN:
            entries[key] = value
    return entries


def _text(value: float, unit: str) -> str:
    return f"{value!r} {unit}".strip() if math.isfinite(value) else "none"


def _axis_entry(chain: _Chain, axis: str, key: str) -> Any:
    checked = partial(axis_terms, with_units=True) if key in TERM_KEYS else axis_value
    own = getattr(getattr(chain, axis), key)
    if own is None:
        return checked(key, getattr(chain, key), f"chain.{key}")
    return checked(key, own, f"chain.{axis}.{key}")


def _system(sample: _Sample) -> SpinSystem:
    if (sample.preset is None) == (sample.spins is None):
        raise InputError('sample: give either preset, or spins = { H = "1H", C = "13C" }.')
    changes = sample.model_dump(exclude={"preset", "spins"}, exclude_none=True)
    if sample.spins is None:
        system = SpinSystem.preset(sample.preset or "")
    else:
        system = SpinSystem({name: _spin(name, text) for name, text in sample.spins.items()})
    if isinstance(sample.couplings, dict):
        pairs = {f"{a}-{b}": (a, b) for a in system.entries for b in system.entries}
        changes["couplings"] = {pairs.get(key, key): j for key, j in sample.couplings.items()}
    return system.changed(**changes)


def _spin(name: str, text: str) -> str:
    try:
        return group_text(*as_group(text))
    except InputError as error:
        raise InputError(f"sample.spins.{name}: {error}") from None


def _explained(fault: Any) -> str:
    # Pydantic adds the name of each type of a union to the path.
    parts = [str(p) for p in fault["loc"] if p not in ("str", "float") and "[" not in str(p)]
    key = ".".join(parts) or "top level"
    if fault["type"] == "missing":
        return f"{key}: this key is missing. Add it; `spintoc setup paper` shows an example."
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}."
    hint = ' Write a quantity in quotes with its unit, like "5 us".'
    bare = isinstance(fault["input"], int | float) and fault["type"] == "string_type"
    return f"{key}: {fault['msg'].lower()}, not {fault['input']!r}.{hint if bare else ''}"
