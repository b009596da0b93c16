"""What a waveform is meant to do. A file can hold each kind of goal that is imported here."""

from spintoc.goals import gate, sequence, states, unitary  # noqa: F401
