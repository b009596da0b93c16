"""Compiling a part of a kernel only as far as LLVM's input. This rests on Numba's private classes.

Numba optimises each function and makes its machine code, and does both again inside every caller.
A part never runs alone, so here that is left to the kernel that Python calls. It saves a third of
the time to compile.
"""

from functools import partial
from typing import Any

from numba.core.compiler import Compiler


class PartCompiler(Compiler):  # type: ignore[misc]
    """Numba's own pipeline, without its last two stages; or all of it, if that fails."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._usual = partial(Compiler, *arguments, **keywords)

    def compile_extra(self, function: Any) -> Any:
        """Return the compiled function, which other kernels can link to but Python cannot call."""
        try:
            return self._for_linking(function)
        except Exception:
            return self._usual().compile_extra(function)

    def _for_linking(self, function: Any) -> Any:
        state = self.state
        library = state.library = state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_functions = lambda module: None
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers look a function up by its entry point, for which any new built-in method will do.
        entry_point = list[None]().append
        state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)
