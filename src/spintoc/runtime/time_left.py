"""Progress in words, for where no bar can be drawn."""

import logging
from collections.abc import Callable
from time import monotonic

from spintoc.aliases import Progress

_LOG = logging.getLogger("spintoc")
_FIRST, _BETWEEN, _WORTH_SAYING, _LONG = 3.0, 30.0, 5.0, 8.0  # seconds


def estimates(label: str, say: Callable[[str], object] = _LOG.warning) -> Progress:
    """Return a (done, total) callback that now and then says how long is left, if that is long.

    It times from its first call, so that compiling does not count.
    """
    began, due, first = 0.0, 0.0, 0
    last: int | None = None

    def update(done: int, total: int) -> None:
        nonlocal began, due, first, last
        now = monotonic()
        if last is None or done < last:  # a new stage of the work
            began, due, first = now, now + _FIRST, done
        last = done
        if now >= due and done > first:
            left = (now - began) * (total - done) / (done - first)
            # Work that keeps outlasting its estimates is worth a word too.
            if left >= _WORTH_SAYING or (now - began > _LONG and done < total):
                say(f"{label}: {done / total:.0%} done, about {_in_words(left)} left.")
                due = now + _BETWEEN

    return update


def _in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
