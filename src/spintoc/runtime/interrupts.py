"""Ctrl-C that cannot be lost.

Python raises KeyboardInterrupt wherever it happens to be. Inside a finaliser, or a callback of
Numba's compiler, the exception is dropped and the program carries on.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


@contextmanager
def remembered() -> Iterator[None]:
    """End the block in KeyboardInterrupt if Ctrl-C was pressed, whatever became of it inside."""
    retry: threading.Timer | None = None
    usual_hook = sys.unraisablehook

    def press(*_: object) -> None:
        _pressed.set()
        raise KeyboardInterrupt

    def dropped(event: Any) -> None:
        nonlocal retry
        if not isinstance(event.exc_value, KeyboardInterrupt):
            usual_hook(event)
        elif retry is None or not retry.is_alive():  # press again, once out of the callback
            retry = threading.Timer(0.05, _thread.interrupt_main)
            retry.start()

    if not _can_handle() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, press)
    sys.unraisablehook = dropped
    try:
        yield
        stop_if_pressed()
    except Exception:  # an interrupted import or compilation fails in ways of its own
        stop_if_pressed()
        raise
    finally:
        if retry is not None:
            retry.cancel()
        sys.unraisablehook = usual_hook
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()


def stop_if_pressed() -> None:
    """Raise a Ctrl-C that was dropped. Call it before anything that cannot be undone."""
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def postponed() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the block ends, or calls what is yielded where it is safe to stop."""
    usual = signal.getsignal(signal.SIGINT)
    if not _can_handle() or not callable(usual):
        yield lambda: None
        return
    held: list[int] = []

    def deliver() -> None:
        if held and _can_handle():
            held.clear()
            usual(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, usual)
        deliver()


def _can_handle() -> bool:
    return threading.current_thread() is threading.main_thread()
