"""An axis's eddy currents and resonances as a user states them, checked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spintoc.aliases import QuantityLike
from spintoc.errors import InputError
from spintoc.units import Kind, to_si

_TermLike: TypeAlias = Sequence[QuantityLike] | Mapping[str, QuantityLike]
TermsLike: TypeAlias = Sequence[_TermLike] | Sequence[Sequence[_TermLike] | None]
Terms: TypeAlias = tuple[tuple[float, float], ...]


class _Part(NamedTuple):
    """One of a term's two numbers, with its range in SI and in words."""

    name: str
    kind: Kind
    unit: str
    least: float
    most: float
    limits: str


class _Form(NamedTuple):
    """A kind of term: its numbers, how many an axis may have, and one as a file states it."""

    parts: tuple[_Part, _Part]
    most: int
    example: str


TERM_KEYS = {
    "eddy_currents": _Form(
        (
            _Part("share", "fraction", "%", -0.9, 0.9, "-90% to 90%"),
            _Part("time", "time", "s", 1e-9, 0.01, "1 ns to 10 ms"),
        ),
        4,
        '{ share = "2%", time = "100 us" }',
    ),
    "resonances": _Form(
        (
            _Part("frequency", "frequency", "Hz", 1e3, 1e9, "1 kHz to 1 GHz"),
            _Part("q", "fraction", "", 0.1, 50.0, "0.1 to 50"),
        ),
        2,
        '{ frequency = "100 kHz", q = 2 }',
    ),
}


def terms_of_each(key: str, value: Any) -> tuple[Terms, ...]:
    """Check one list of terms for all axes, or three lists for x, y and z."""
    nested = _is_list(value) and all(
        axis is None or (_is_list(axis) and all(map(_is_term, axis))) for axis in value
    )
    axes = value if nested and len(value) == 3 else [value] * 3
    return tuple(axis_terms(key, axis, key) for axis in axes)


def axis_terms(key: str, value: Any, name: str, *, with_units: bool = False) -> Terms:
    """Check one axis's terms; `name` is what an error calls them. A file's come `with_units`."""
    form = TERM_KEYS[key]
    if str(value).lower() == "none":
        return ()
    names = [part.name for part in form.parts]
    unreadable = InputError(
        f"{name}: give a list in which each entry has a {names[0]} and a {names[1]}, like "
        f"[{form.example}] in a file, or a list of such pairs in Python."
    )
    if not _is_list(value):
        raise unreadable
    if len(value) > form.most:
        raise InputError(f"{name}: there are {len(value)}. Give an axis at most {form.most}.")
    terms = []
    for term in value:
        if not _is_term(term) or len(term) != 2:
            raise unreadable
        if isinstance(term, Mapping):
            term = {str(label).strip().lower(): number for label, number in term.items()}
            if term.keys() != set(names):
                raise unreadable
            term = [term[label] for label in names]
        given = zip(form.parts, map(str, term) if with_units else term, strict=True)
        first, second = (_number(part, number, name) for part, number in given)
        if first:  # a share of zero is no eddy current
            terms.append((first, second))
    return tuple(terms)


def terms_as_text(key: str, terms: Terms, text: Callable[[float, str], str]) -> list[Any]:
    """Return terms as a file states them; text(value, unit) writes each number."""
    pairs = (zip(TERM_KEYS[key].parts, term, strict=True) for term in terms)
    return [{part.name: text(value, part.unit) for part, value in each} for each in pairs]


def _number(part: _Part, value: object, name: str) -> float:
    number = to_si(value, part.kind, f"{name}.{part.name}")
    if not part.least <= number <= part.most:
        raise InputError(f"{name}.{part.name}: {value!r} is out of range. Give {part.limits}.")
    return number


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_term(value: object) -> bool:
    return _is_list(value) or isinstance(value, Mapping)
