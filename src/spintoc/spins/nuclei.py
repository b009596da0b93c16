"""Nuclear species: their signed gyromagnetic ratios and spin numbers, and how they are written."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from spintoc.aliases import SpinLike, SpinsLike
from spintoc.errors import InputError
from spintoc.units import to_si

_PROTON, _ELECTRON = 2.6752218708e8, -1.76085962784e11  # rad/(s T), CODATA 2022
_XENON_GAS = 100 * math.tau * 11.777e6 / _PROTON  # 129Xe; IUPAC's 27.810186 is for XeOF4
MAX_SPINS, _LARGEST_SPIN = 48, 7

# Precession frequencies in reference samples, in per cent of 1H's and with the sign of gamma:
# IUPAC's Xi (Harris et al., Pure Appl. Chem. 2001 and 2008). Tables of gamma are for bare nuclei,
# and differ by up to 1.7 %. They are listed by spin number.
_FREQUENCY_RATIOS = {
    0.5: {
        "1H": 100.0,
        "3H": 106.663974,
        "3He": -76.178976,
        "13C": 25.145020,
        "15N": -10.136767,
        "19F": 94.094011,
        "29Si": -19.867187,
        "31P": 40.480742,
        "57Fe": 3.237778,
        "77Se": 19.071513,
        "89Y": -4.900198,
        "103Rh": -3.186447,
        "107Ag": -4.047819,
        "109Ag": -4.653533,
        "111Cd": -21.215480,
        "113Cd": -22.193175,
        "115Sn": -32.718749,
        "117Sn": -35.632259,
        "119Sn": -37.290632,
        "123Te": -26.169742,
        "125Te": -31.549769,
        "129Xe": -_XENON_GAS,
        "169Tm": -8.29,  # has no reference sample
        "171Yb": 17.499306,
        "183W": 4.166387,
        "187Os": 2.282331,
        "195Pt": 21.496784,
        "199Hg": 17.910822,
        "203Tl": 57.123200,
        "205Tl": 57.683838,
        "207Pb": 20.920599,
    },
    1.0: {"2H": 15.350609, "6Li": 14.716086, "14N": 7.226317},
    1.5: {
        "7Li": 38.863797,
        "9Be": -14.051813,
        "11B": 32.083974,
        "21Ne": -7.894296,
        "23Na": 26.451900,
        "33S": 7.676000,
        "35Cl": 9.797909,
        "37Cl": 8.155725,
        "39K": 4.666373,
        "63Cu": 26.515473,
        "65Cu": 28.403693,
        "79Br": 25.053980,
        "81Br": 27.006518,
        "87Rb": 32.720454,
        "131Xe": 8.243921 / 27.810186 * _XENON_GAS,
    },
    2.5: {
        "17O": -13.556457,
        "25Mg": -6.121635,
        "27Al": 26.056859,
        "55Mn": 24.789218,
        "85Rb": 9.654943,
        "127I": 20.007486,
    },
    3.0: {"10B": 10.743658},
    3.5: {
        "43Ca": -6.730029,
        "45Sc": 24.291747,
        "51V": 26.302948,
        "59Co": 23.727074,
        "133Cs": 13.116142,
    },
    4.5: {"83Kr": -3.847600, "209Bi": 16.069288},
}
_SPIN_OF = {name: spin for spin, table in _FREQUENCY_RATIOS.items() for name in table}
GYROMAGNETIC_RATIOS = {
    name: xi / 100 * _PROTON for table in _FREQUENCY_RATIOS.values() for name, xi in table.items()
} | {"electron": _ELECTRON}

_SPINLESS = ("4He", "12C", "14C", "16O", "18O", "28Si", "32S")
_NICKNAMES = {
    "e": "electron",
    "e-": "electron",
    "electron": "electron",
    "proton": "1H",
    "d": "2H",
    "deuteron": "2H",
    "deuterium": "2H",
    "t": "3H",
    "tritium": "3H",
    # Of an element with several isotopes, the one usually observed.
    "ag": "109Ag",
    "b": "11B",
    "br": "81Br",
    "cd": "113Cd",
    "li": "7Li",
    "sn": "119Sn",
    "te": "125Te",
    "tl": "205Tl",
}
_ISOTOPE = re.compile(r"(\d{0,3})[- ]?([a-z]{1,2})[- ]?(\d{0,3})")
_COUNTED = re.compile(r"\s*(\d{1,9})\s*(?:[×*]|x(?!e\b|e\d))\s*(\S.*)", re.IGNORECASE)
_OWN_SPIN = re.compile(r"(.*\S)\s+\(?spin[ =-]*(\d{1,3}(?:/[12]|\.\d+)?)\)?", re.IGNORECASE)


@dataclass(frozen=True)
class Spin:
    """A species: its name, its signed gyromagnetic ratio in rad/(s T), and its spin number."""

    name: str
    gamma: float
    spin: float = 0.5


def as_spin(value: SpinLike) -> Spin:
    """Return the species for a name ('1H', 'H1', 'c', 'C-13', '2H') or a gyromagnetic ratio.

    A ratio is a float in rad/(s T), a Pint value, or text such as '-11.777MHz/T',
    'Xe=-11.777MHz/T' or 'Ga=13.02MHz/T spin 3/2'. Its spin is 1/2 unless stated, or unless name
    and ratio are those of a known nucleus.
    """
    if isinstance(value, Spin):
        return _custom(value.name, value.gamma, value.spin)
    if not isinstance(value, str):
        return _custom("", value)
    text, spin = unicodedata.normalize("NFKC", value).strip(), None
    if stated := _OWN_SPIN.fullmatch(text):
        text, spin = stated[1], float(Fraction(stated[2]))
    if "=" in text:
        label, ratio = (part.strip() for part in text.split("=", 1))
        return _custom(label, ratio, spin)
    name = _isotope(text.lower())
    if name in GYROMAGNETIC_RATIOS:
        known = Spin(name, GYROMAGNETIC_RATIOS[name], _SPIN_OF.get(name, 0.5))
        if spin not in (None, known.spin):
            raise InputError(f"{name} has spin {Fraction(known.spin)}. Write just {name}.")
        return known
    if name in _SPINLESS:
        raise InputError(f"{name} has spin 0, so no field turns it. Leave it out.")
    if _COUNTED.fullmatch(text):
        raise InputError(f"{value!r} is a group, where one species is needed. Leave out the count.")
    if name is None and re.match(r"[-+−]?[.\d]", text):
        return _custom("", text, spin)
    raise InputError(
        f"{value!r} is not among the known species ({', '.join(GYROMAGNETIC_RATIOS)}). For "
        "another, give its gyromagnetic ratio, as in 'Pu=2.29MHz/T' or 'Ga=13.02MHz/T spin 3/2'."
    )


def as_group(value: SpinLike) -> tuple[Spin, int]:
    """Return the species and the number of equivalent spins in '9 x 1H', or in a single spin."""
    counted = _COUNTED.fullmatch(value) if isinstance(value, str) else None
    if not counted:
        return as_spin(value), 1
    if not 1 <= int(counted[1]) <= MAX_SPINS:
        raise InputError(f"{value!r}: a group has 1 to {MAX_SPINS} spins.")
    return as_spin(counted[2]), int(counted[1])


def as_groups(values: SpinsLike | Iterable[SpinLike]) -> list[tuple[Spin, int]]:
    """Return the entries of a sequence, or of comma-separated text such as '9 x 1H, 31P'."""
    if isinstance(values, str):
        values = re.split(r"[,;]", values)
    if isinstance(values, Mapping):
        values = values.values()
    if not isinstance(values, Iterable) or not np.iterable(values):
        raise InputError(f"spins: {values!r} is not a list of spins. Write it like '1H,13C'.")
    return [as_group(value) for value in values]


def as_spins(values: SpinsLike | Iterable[SpinLike]) -> tuple[Spin, ...]:
    """Return every spin of `as_groups`, one by one."""
    return tuple(spin for spin, count in as_groups(values) for _ in range(count))


def group_text(spin: Spin, count: int = 1) -> str:
    """Return the text from which `as_group` gives these back, to the last digit."""
    text = f"{spin.name}={spin.gamma!r} rad/s/T"
    if spin.spin != 0.5 or _usual_spin(spin.name, spin.gamma) != 0.5:
        text += f" spin {Fraction(spin.spin)}"
    return f"{count} x {text}" if count > 1 or _COUNTED.fullmatch(text) else text


def group_species(spins: tuple[Spin, ...]) -> tuple[tuple[Spin, ...], list[int]]:
    """Return the distinct species in order of appearance, and each spin's index among them."""
    first: dict[float, Spin] = {}
    for spin in spins:
        first.setdefault(spin.gamma, spin)
    return tuple(first.values()), [list(first).index(spin.gamma) for spin in spins]


def same_species(first: Spin, second: Spin) -> bool:
    """Tell whether two spins are one nucleus, though perhaps with values from different tables.

    They are if their ratios agree to 0.1 %, or if they bear one isotope's name and agree to 2 %.
    """
    named = first.name == second.name and first.name in GYROMAGNETIC_RATIOS
    return math.isclose(first.gamma, second.gamma, rel_tol=0.02 if named else 1e-3)


def _isotope(text: str) -> str | None:
    """Return the usual spelling of an isotope, known or not; None if the text is no isotope."""
    if text in _NICKNAMES:
        return _NICKNAMES[text]
    match = _ISOTOPE.fullmatch(text)
    if match is None or (match[1] and match[3]):
        return None
    mass, element = match[1] or match[3], match[2].capitalize()
    if mass:
        return mass + element
    known = (n for n in GYROMAGNETIC_RATIOS if n.lstrip("0123456789") == element)
    return next(known, element)


def _usual_spin(name: str, gamma: float) -> float:
    """Return the spin of the nucleus that a name and a ratio within 2 % point to; else 1/2."""
    known = _isotope(name.lower())
    if known in _SPIN_OF and math.isclose(gamma, GYROMAGNETIC_RATIOS[known], rel_tol=0.02):
        return _SPIN_OF[known]
    return 0.5


def _custom(name: str, ratio: object, spin: object = None) -> Spin:
    gamma = to_si(ratio, "gyromagnetic ratio", "gyromagnetic ratio")
    if gamma == 0:
        raise InputError(
            "A spin with a gyromagnetic ratio of zero does not feel the field, so no pulse can "
            "turn it. Give a non-zero ratio, or leave the spin out."
        )
    if not name.isprintable():
        raise InputError(f"The spin name {name!r} has control characters. Use plain text.")
    spin = _usual_spin(name, gamma) if spin is None else spin
    if not isinstance(spin, numbers.Real) or 2 * spin not in range(1, 2 * _LARGEST_SPIN + 1):
        raise InputError(f"A spin number is 1/2, 1, 3/2 and so on to {_LARGEST_SPIN}, not {spin}.")
    return Spin(name or f"{gamma:.6g} rad/s/T", gamma, float(spin))
