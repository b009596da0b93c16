"""Numba, with a cache that may fail in any way and a compiler that Ctrl-C can stop.

Only `numba.njit` and its documented options are relied on. All else here is private to Numba,
and a release that changes it costs time, never a result.
"""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numba

from spintoc.runtime import interrupts

_DOCUMENTED = ("nogil", "error_model", "fastmath")  # the other options only save time


def part(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return what other kernels call. Wrappers for Python would double the time to compile."""
    options = options | {"no_cpython_wrapper": True}
    with suppress(Exception):
        from spintoc.runtime.numba_parts import PartCompiler

        options["pipeline_class"] = PartCompiler
    return _dispatcher(function, options)


def entry_point(function: Callable[..., Any], options: dict[str, Any], stamp: str) -> Any:
    """Return what Python calls; its cache holds for as long as `stamp` stays the same."""
    dispatcher = _dispatcher(function, options)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    try:
        dispatcher.compile = _interruptible(dispatcher.compile)
        _add_cache(dispatcher, function, stamp)
    except Exception as error:
        _say_uncached(error)
    return dispatcher


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        from numba.core.compiler import Flags

        dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(function)
        if dispatcher is not function:  # Numba itself would object only in mid-compilation
            dispatcher.targetdescr.options.parse_as_flags(Flags(), dispatcher.targetoptions)
        return dispatcher
    except Exception:
        _say_once(
            f"spintoc does not know the options of Numba {numba.__version__}, so its kernels may "
            "be slower. Update spintoc, or install an older Numba.",
            "options",
        )
        return numba.njit(**{name: options[name] for name in _DOCUMENTED})(function)


def _add_cache(dispatcher: Any, function: Callable[..., Any], stamp: str) -> None:
    """Give a dispatcher a cache, which it loses again if it compiles only without."""
    from spintoc.runtime.numba_cache import KernelCache

    usual, no_cache = dispatcher.compile, dispatcher._cache
    cache = KernelCache(function, stamp)

    def compile_anyhow(*arguments: Any, **keywords: Any) -> Any:
        try:
            return usual(*arguments, **keywords)
        except Exception as error:
            fault = error
        before, dispatcher._cache = dispatcher._cache, no_cache
        try:
            compiled = usual(*arguments, **keywords)  # at once, if only the saving failed
        except BaseException:
            dispatcher._cache = before  # the cache was not to blame
            raise
        if isinstance(fault, OSError):
            dispatcher._cache = before  # what is saved already may still be read
            _say_once(
                f"spintoc cannot save its compiled kernels in {cache.cache_path} "
                f"({fault.strerror}), so it will compile them again next time. Make room there, "
                "or set NUMBA_CACHE_DIR to another folder.",
                "unsaved",
            )
        else:
            _say_uncached(fault)
        return compiled

    dispatcher.compile = compile_anyhow
    dispatcher._cache = cache


def _interruptible(usual: Callable[..., Any]) -> Callable[..., Any]:
    """Hold Ctrl-C back until the compiler is between two passes, or failing that has finished.

    Raised at once, it may land in one of LLVM's callbacks or finalisers, which swallow it.
    """

    def compile_watched(*arguments: Any, **keywords: Any) -> Any:
        with interrupts.postponed() as deliver, ExitStack() as listeners:
            _listen(listeners, "numba:run_pass", deliver)
            _listen(listeners, "numba:compile", _announce)
            if gc.isenabled():  # the compiler's many objects would be searched again and again
                gc.disable()
                listeners.callback(gc.enable)
            return usual(*arguments, **keywords)

    return compile_watched


def _listen(listeners: ExitStack, kind: str, action: Callable[[], None]) -> None:
    """Call `action` as each event of a kind starts, if this Numba still offers that."""
    with suppress(Exception):
        from numba.core import event

        class OnStart(event.Listener):  # type: ignore[misc]
            def on_start(self, *_: Any, **__: Any) -> None:
                action()

            def on_end(self, *_: Any, **__: Any) -> None:
                pass

        listeners.enter_context(event.install_listener(kind, OnStart()))


_said: set[str] = set()


def _say_once(message: str, topic: str) -> None:
    if topic not in _said:
        _said.add(topic)
        logging.getLogger("spintoc").warning(message)


def _say_uncached(error: Exception) -> None:
    _said.add("compiling")  # which would promise "once per installation"
    _say_once(
        "spintoc is compiling its numerical kernels without a cache, which takes up to a minute "
        f"in every run. With Numba {numba.__version__} the cache failed: {error!r:.200}. Set "
        "NUMBA_CACHE_DIR to an empty, writable folder; if that does not help, update spintoc or "
        "install an older Numba.",
        "uncached",
    )


def _announce() -> None:
    """Say why the program has paused; Numba fires this only on a cache miss."""
    _say_once(
        "spintoc is compiling its numerical kernels. This takes up to half a minute, "
        "once per installation for each kind of task.",
        "compiling",
    )
