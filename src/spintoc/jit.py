"""The one way kernels are compiled. Importing this loads Numba, so import kernels lazily."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile on first call, with IEEE arithmetic and without the GIL; cache where possible.

    Numba dates a cache by the kernel's own file alone: after editing a kernel that others
    call, delete the `__pycache__` folders.
    """
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return cast(_Function, numba.njit(**_OPTIONS)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the program has paused; Numba fires this only on a cache miss."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].__module__.startswith("spintoc."):
            self.said = True
            logging.getLogger("spintoc").warning(
                "spintoc is compiling its numerical kernels. This takes some seconds, "
                "once per installation."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
