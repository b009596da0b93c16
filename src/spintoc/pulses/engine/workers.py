"""Descents side by side on all cores, and how far the whole search has come.

Each descent is independent, so the number of threads changes no result. Work is counted in
estimated microseconds and never timed, so a busy machine changes none either.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from spintoc.aliases import Progress
from spintoc.pulses.engine.candidate import Candidate, by_score


class Workers:
    """The descents add their work to `spent`, and stop when `cancelled` is set; both are (1,)."""

    def __init__(self, progress: Progress) -> None:
        self.spent = np.zeros(1)
        self.cancelled = np.zeros(1)
        self._progress = progress
        self._planned = 0.0
        self._caller = threading.current_thread()

    @property
    def are_idle(self) -> bool:
        """Whether this is the caller's own thread, where nothing would report progress."""
        return threading.current_thread() is self._caller

    def each(
        self, work: Callable[[Candidate], Candidate], candidates: Sequence[Candidate]
    ) -> list[Candidate]:
        """Do the same work on every candidate, and sort the results by score."""
        size = len(candidates) // 32 + 1  # handing over each brief descent alone would cost more
        batches = [candidates[first : first + size] for first in range(0, len(candidates), size)]
        with ThreadPoolExecutor(max(min(_threads(), len(batches)), 1)) as pool:
            try:
                jobs = [pool.submit(lambda batch: [*map(work, batch)], batch) for batch in batches]
                while wait(jobs, timeout=0.2).not_done:
                    self._report()
                self._report()
                return by_score(candidate for job in jobs for candidate in job.result())
            except BaseException:
                self.cancelled[0] = 1
                raise

    def expect(self, work: float) -> None:
        """Say how much work is likely to be left."""
        self._planned = float(self.spent[0]) + work

    def finish(self) -> None:
        """Fill the progress bar."""
        self._progress(int(self.spent[0]) + 1, int(self.spent[0]) + 1)

    def _report(self) -> None:
        spent = float(self.spent[0])
        self._progress(int(spent), int(max(self._planned, 1.15 * spent)) + 1)


def _threads() -> int:
    """Return one for each core, or as many as NUMBA_NUM_THREADS asks."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdigit() else os.cpu_count() or 1
