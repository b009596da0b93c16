"""Kernels: functions that run compiled, or from the same source as plain Python.

Numba is imported only when a kernel first runs compiled.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast, overload

_Function = TypeVar("_Function", bound=Callable[..., Any])

PLAIN_CALLS = 50  # enough for any one design, and over long before Numba would have loaded


class Kernel:
    """A function that is compiled on its first call, alone or as a part of another kernel."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.options = function, options
        self.plain_calls = 0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.compiled(*arguments, **keywords)

    @functools.cached_property
    def compiled(self) -> Any:
        """What Python calls. It holds the code of all its parts, so it alone is cached."""
        from spintoc.runtime.compiler import entry_point

        return entry_point(self.py_func, self.options, self._stamp())

    @functools.cached_property
    def plain(self) -> Any:
        """The same source as a Python function, which calls its parts as Python too."""
        source = self.py_func
        parts = {name: value.plain for name, value in self._uses() if isinstance(value, Kernel)}
        scope = source.__globals__ | parts
        return FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)

    @functools.cached_property
    def _part(self) -> Any:
        from spintoc.runtime.compiler import part

        return part(self.py_func, self.options)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for, when it meets it inside another kernel."""
        return self._part._numba_type_

    def _uses(self) -> Iterator[tuple[str, Any]]:
        """Yield the globals that the source names."""
        codes, scope = [self.py_func.__code__], self.py_func.__globals__
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            yield from ((name, scope[name]) for name in code.co_names if name in scope)

    def _stamp(self) -> str:
        """Digest the files of this kernel and of all that it calls, and the constants they use."""
        kernels, facts = [self], {_digest(__file__)}
        for one in kernels:
            facts.add(_digest(one.py_func.__code__.co_filename))
            for name, value in one._uses():
                if isinstance(value, Kernel) and value not in kernels:
                    kernels.append(value)
                elif isinstance(value, int | float | complex):
                    facts.add(f"{name}={value!r}")
        return hashlib.sha256(repr(sorted(facts)).encode()).hexdigest()


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(
    *, fastmath: Any = False, inline: bool = False, allocates: bool = True
) -> Callable[[_Function], _Function]: ...
def kernel(
    function: Any = None, /, *, fastmath: Any = False, inline: bool = False, allocates: bool = True
) -> Any:
    """Compile on first call, without the GIL, and cache where possible.

    A kernel calls others by their bare names, and never itself.

    Args:
        fastmath: True or a set of LLVM's flags, to give up IEEE arithmetic.
        inline: have LLVM paste the body into every caller.
        allocates: False spares the reference counts on arrays, if it makes and returns none.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options |= {"forceinline": inline, "_nrt": allocates}
    return Kernel(function, options) if function else functools.partial(Kernel, options=options)


def plain(function: _Function) -> _Function:
    """Return a kernel as plain Python."""
    return cast(_Function, cast(Kernel, function).plain)


def sparingly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a brief kernel: as plain Python the first few times, unless it is already compiled."""
    brief = cast(Kernel, function)
    if brief.plain_calls < PLAIN_CALLS and "compiled" not in vars(brief):
        brief.plain_calls += 1
        try:
            return brief.plain(*arguments)
        except (ArithmeticError, ValueError):  # where IEEE arithmetic goes on with inf or NaN
            pass
    return brief.compiled(*arguments)


@functools.cache
def _digest(filename: str) -> str:
    try:
        return hashlib.sha256(Path(filename).read_bytes()).hexdigest()
    except OSError:  # a frozen or zipped program, which Numba dates by itself
        return filename
