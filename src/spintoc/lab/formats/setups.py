"""Set-up files: small, versioned TOML (docs/files.md)."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from spintoc.errors import InputError
from spintoc.hardware.chain_terms import TERM_KEYS
from spintoc.hardware.setup import Setup
from spintoc.lab.formats.setup_schema import FORMAT, plain_key, setup_from_mapping
from spintoc.lab.tables.text import FileName, open_text, require_format
from spintoc.runtime.atomic_files import as_path, write_text

_MOST_BYTES = 1_000_000
_PRESETS = ("paper",)


def load_setup(source: FileName) -> Setup:
    """Read a set-up file, or the preset 'paper'."""
    return _checked(_parsed(setup_text(source), source), source)


def setup_text(source: FileName) -> str:
    """Return the text of a set-up file or preset."""
    if str(source).lower() in _PRESETS and not Path(source).is_file():
        preset = resources.files("spintoc.lab.formats") / "presets" / f"{str(source).lower()}.toml"
        return preset.read_text(encoding="utf-8")
    with open_text(source, _MOST_BYTES, newline="") as file:
        return file.read()


def update_setup(path: FileName, entries: Mapping[str, Any]) -> Setup:
    """Set keys such as 'chain.x.rise_time' in a set-up file, keeping all else, comments too.

    An entry is a value, or (value, comment). The file changes only if the result is valid.
    """
    if not isinstance(entries, Mapping):
        raise InputError("entries: give a mapping of keys to values, such as a fit's .entries().")
    if not as_path(path).is_file():
        raise InputError(
            f"{path} is not a set-up file to update. Make one with: spintoc setup paper --out FILE"
        )
    text = setup_text(path)
    document = _parsed(text, path)
    before = _checked(document, path)
    for dotted, entry in entries.items():
        *sections, key = dotted.split(".")
        value, note = entry if isinstance(entry, tuple) else (entry, "")
        if key in TERM_KEYS and isinstance(value, list):
            if not value and not any(getattr(before.chain, key)):
                continue  # nothing to clear, and earlier releases still open the file
            version = _as_spelled(document, "format")
            document[version] = max(document[version], 2)  # the first that has such terms
            terms, value = value, tomlkit.array()  # on one line, not as a section each
            value.extend(terms)
        table: Any = document
        inline = False
        for section in sections:
            name = _as_spelled(table, section)
            if name not in table:
                table[name] = tomlkit.inline_table() if inline else tomlkit.table()
            table = table[name]
            inline = inline or isinstance(table, tomlkit.items.InlineTable)
        key = _as_spelled(table, key)
        table[key] = value
        if note and not inline:
            _annotate(table[key], note)
    updated = tomlkit.dumps(document).replace("\r\n", "\n")
    setup = _checked(_parsed(updated, path), path)
    write_text(path, updated.replace("\n", "\r\n") if "\r\n" in text else updated)
    return setup


def _annotate(item: Any, note: str) -> None:
    """Replace an earlier calibration's note on a line, and keep the user's own comment."""
    own = item.trivia.comment.partition("calibrated:")[0].strip("#; ")
    item.comment(f"{own}; calibrated: {note}" if own else f"calibrated: {note}")


def _as_spelled(table: Mapping[str, Any], key: str) -> str:
    return next((name for name in table if plain_key(name) == key), key)


def _parsed(text: str, source: FileName) -> tomlkit.TOMLDocument:
    text = text.replace("\xa0", " ")  # as pasted from a web page
    try:
        return tomlkit.parse(text if "\n" in text else text.replace("\r", "\n"))
    except (TOMLKitError, RecursionError) as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Put text and quantities in straight quotes, "
            'like rise_time = "5 us".'
        ) from None


def _checked(document: tomlkit.TOMLDocument, source: FileName) -> Setup:
    contents = document.unwrap()
    require_format(contents.get(_as_spelled(contents, "format"), FORMAT), FORMAT, source)
    try:
        return setup_from_mapping(contents)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
