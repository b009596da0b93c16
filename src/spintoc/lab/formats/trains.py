"""How a train is noted beside a waveform's samples (docs/files.md)."""

import re

import numpy as np

from spintoc.aliases import Floats
from spintoc.errors import InputError, warn
from spintoc.lab.tables.text import FileName
from spintoc.waveforms.train import Train
from spintoc.waveforms.waveform import Waveform

_MOST_WRITTEN = 1_000_000  # samples, which is what a generator holds
_NOTE = re.compile(r"spintoc_train (\d+) times ((?:(?:play \d+|wait [-+.\de]+) )+)(end|stop)")


def train_to_stored(train: Train, path: FileName) -> tuple[Floats, str, bool]:
    """Return the samples to write, the note of their pattern, and whether they are all there."""
    parts = (f"play {len(p)}" if isinstance(p, Waveform) else f"wait {p!r}" for p in train.parts)
    ending = "stop" if train.ends_early else "end"
    note = f"spintoc_train {train.repeat} times {' '.join(parts)} {ending}"
    if len(train) <= _MOST_WRITTEN:
        return train.field, note, True
    warn(
        f"The train has {len(train):,} samples, so {path} holds one repeat and the count. spintoc "
        f"reads it as the whole train; any other program must repeat it {train.repeat:,} times."
    )
    return train.once.field, note, False


def train_from_stored(stored: Waveform, notes: str, whole: bool, path: FileName) -> Waveform:
    """Undo `train_to_stored`. Whole samples that no longer fit their note stand as they are."""
    note = _NOTE.search(notes.lower())
    try:
        train = _train(stored, note[2], int(note[1]), note[3] == "stop") if note else None
    except ValueError:
        train = None
    if (
        train
        and (len(train) if whole else train.start(1)) == len(stored)
        and np.array_equal((train if whole else train.once).field, stored.field)
    ):
        return train
    if whole:
        return stored
    raise InputError(
        f"{path} holds one repeat of a train, but its note 'spintoc_train' is missing or no longer "
        "fits the samples. Write it again with `spintoc sequence --repeat`."
    )


def _train(stored: Waveform, pattern: str, repeat: int, ends_early: bool) -> Train:
    """Cut the pulses out of the first repeat, at the places where the pattern puts them."""
    rate, parts = stored.sample_rate, []
    for verb, size in re.findall(r"(play|wait) (\S+)", pattern):
        if not 0 <= float(size) * (1 if verb == "play" else rate) <= len(stored) + 1:
            raise ValueError("a part is longer than the samples")
        parts.append(Waveform(np.zeros((int(size), 3)), rate) if verb == "play" else float(size))
    blank = Train(parts, repeat)
    cut = [
        Waveform(stored.field[start : start + len(part)], rate)
        if isinstance(part, Waveform)
        else part
        for part, start in zip(parts, blank.offsets(0), strict=True)
    ]
    return Train(cut, repeat, ends_early=ends_early)
