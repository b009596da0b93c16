"""Spin-1/2 species and their signed gyromagnetic ratios."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from spintoc.aliases import SpinLike
from spintoc.errors import InputError
from spintoc.units import to_si

# rad/(s T). 1H and the electron: CODATA 2022. The rest: the table of the Spinach library.
GYROMAGNETIC_RATIOS = {
    "1H": 2.6752218708e8,
    "3H": 2.85349779e8,
    "3He": -2.03801587e8,
    "13C": 6.728284e7,
    "15N": -2.71261804e7,
    "19F": 2.518148e8,
    "29Si": -5.3190e7,
    "31P": 1.08394e8,
    "77Se": 5.1253857e7,
    "113Cd": -5.9609155e7,
    "119Sn": -1.00317e8,
    "129Xe": -7.452103e7,
    "195Pt": 5.8385e7,
    "199Hg": 4.8457916e7,
    "205Tl": 1.56921808e8,
    "207Pb": 5.58046e7,
    "electron": -1.76085962784e11,
}

_OTHER_SPINS = {
    "0": "4He 12C 14C 16O 18O 28Si 32S",
    "1": "2H 6Li 14N",
    "3/2": "7Li 9Be 11B 21Ne 23Na 33S 35Cl 37Cl 39K 63Cu 65Cu 79Br 81Br 87Rb 131Xe",
    "5/2": "17O 25Mg 27Al 55Mn 85Rb 127I",
    "3": "10B",
    "7/2": "43Ca 51V 59Co 133Cs",
    "9/2": "83Kr 209Bi",
}
_SPIN_OF = {name: spin for spin, names in _OTHER_SPINS.items() for name in names.split()}
_NICKNAMES = {
    "e": "electron",
    "e-": "electron",
    "electron": "electron",
    "proton": "1H",
    "d": "2H",
    "deuterium": "2H",
    "t": "3H",
    "tritium": "3H",
}
_ISOTOPE = re.compile(r"(\d{0,3})[- ]?([a-z]{1,2})[- ]?(\d{0,3})")


@dataclass(frozen=True)
class Spin:
    """A spin-1/2 species: its name and its signed gyromagnetic ratio in rad/(s T)."""

    name: str
    gamma: float


def as_spin(value: SpinLike) -> Spin:
    """Return the species for a name ('1H', 'H1', 'c', 'C-13') or a gyromagnetic ratio.

    A ratio is a float in rad/(s T), a Pint value, or text such as '-11.777MHz/T' or
    'Xe=-11.777MHz/T'.
    """
    if isinstance(value, Spin):
        return _custom(value.name, value.gamma)
    if not isinstance(value, str):
        return _custom("", value)
    text = unicodedata.normalize("NFKC", value).strip()
    if "=" in text:
        return _custom(*(part.strip() for part in text.split("=", 1)))
    name = _isotope(text.lower())
    if name in GYROMAGNETIC_RATIOS:
        return Spin(name, GYROMAGNETIC_RATIOS[name])
    if name in _SPIN_OF:
        raise InputError(
            f"{name} has spin {_SPIN_OF[name]}, and only spin-1/2 species can be used. "
            f"Choose from {', '.join(GYROMAGNETIC_RATIOS)}."
        )
    if name is None and re.match(r"[-+−]?[.\d]", text):
        return _custom("", text)
    raise InputError(
        f"{value!r} is not among the known spin-1/2 species ({', '.join(GYROMAGNETIC_RATIOS)}). "
        "For another, give its gyromagnetic ratio, such as 'Ag=-1.9924MHz/T'."
    )


def as_spins(values: str | Iterable[SpinLike]) -> tuple[Spin, ...]:
    """Return the species of a sequence, or of comma-separated text such as '1H,13C'."""
    if isinstance(values, str):
        values = re.split(r"[,;]", values)
    if not isinstance(values, Iterable):
        raise InputError(f"spins: {values!r} is not a list of spins. Write it like '1H,13C'.")
    return tuple(as_spin(value) for value in values)


def group_species(spins: tuple[Spin, ...]) -> tuple[tuple[Spin, ...], list[int]]:
    """Return the distinct species in order of appearance, and each spin's index among them."""
    first: dict[float, Spin] = {}
    for spin in spins:
        first.setdefault(spin.gamma, spin)
    return tuple(first.values()), [list(first).index(spin.gamma) for spin in spins]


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
    known = (n for n in (*GYROMAGNETIC_RATIOS, *_SPIN_OF) if n.lstrip("0123456789") == element)
    return next(known, element)


def _custom(name: str, ratio: object) -> Spin:
    gamma = to_si(ratio, "gyromagnetic ratio", "gyromagnetic ratio")
    if gamma == 0:
        raise InputError(
            "A spin with a gyromagnetic ratio of zero does not feel the field, so no pulse can "
            "turn it. Give a non-zero ratio, or leave the spin out."
        )
    if not name.isprintable():
        raise InputError(f"The spin name {name!r} has control characters. Use plain text.")
    return Spin(name or f"{gamma:.6g} rad/s/T", gamma)
