"""Kernels compile and go on, whatever has become of their cache."""

import errno
import importlib
import signal
import sys

import numba
import pytest
from numba.core import caching, codegen, cpu, dispatcher, event, serialize

from spintoc.runtime import compiler, jit
from spintoc.runtime.numba_parts import PartCompiler

INNER = (
    "from spintoc.runtime.jit import kernel\n@kernel(inline={})\ndef inner(x):\n    return {} / x\n"
)
OUTER = (
    "from spintoc.runtime.jit import kernel\nfrom toy_inner import inner\n"
    "@kernel(fastmath={'contract'}, allocates=False)\ndef outer(x):\n    return inner(x) + 1\n"
)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a loader of a kernel that calls another, each time as a new process would see it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiler, "_said", set())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "toy_outer.py").write_text(OUTER)

    def load(numerator=6, inline=False):
        (tmp_path / "toy_inner.py").write_text(INNER.format(inline, numerator))
        jit._digest.cache_clear()
        importlib.invalidate_caches()
        for name in ("toy_inner", "toy_outer"):
            sys.modules.pop(name, None)
        return importlib.import_module("toy_outer").outer

    return load


def was_cached(kernel, expected=4):
    assert kernel(2.0) == expected
    return bool(kernel.compiled.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-40], lambda data: data[:-300] + bytes(200) + data[-100:]],
)
def test_a_damaged_cache_is_mended(fresh, tmp_path, suffix, damage):
    assert not was_cached(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [was_cached(fresh()), was_cached(fresh())] == [False, True]


def test_a_full_disk_stops_nothing_and_leaves_no_stale_code(fresh, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert not was_cached(fresh())
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert not was_cached(fresh(8), 5)
    assert "No space left" in caplog.text
    assert not was_cached(fresh(8), 5)


@pytest.mark.parametrize("inline", [False, True])
def test_editing_a_called_kernel_outdates_its_caller(fresh, inline):
    assert [was_cached(fresh(6, inline)), was_cached(fresh(6, inline))] == [False, True]
    assert not was_cached(fresh(8, inline), 5)


def test_ctrl_c_is_not_swallowed_by_the_compiler(fresh):
    class Finaliser:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    listener = event.RecordingListener()
    listener.on_start = lambda _: Finaliser()
    try:
        with event.install_listener("numba:compile", listener), pytest.raises(KeyboardInterrupt):
            fresh()(2.0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)


def test_a_brief_kernel_is_compiled_only_when_called_often_or_python_cannot_go_on(fresh):
    outer = fresh()
    assert [jit.sparingly(outer, 2.0) for _ in range(jit.PLAIN_CALLS)] == [4] * jit.PLAIN_CALLS
    assert "compiled" not in vars(outer)
    assert jit.sparingly(outer, 2.0) == 4
    assert outer.compiled.signatures
    assert jit.sparingly(fresh(), 0.0) == float("inf")


def needs_more(self, first, second, third, fourth, fifth):
    """Stands for a method whose signature has changed."""


def keep_files_elsewhere(patch):
    """Have Numba ignore the files that it is given, and use its own, dated by one source file."""

    def own(self):
        stamp = self._impl.locator.get_source_stamp()
        return caching.IndexDataCacheFile(self.cache_path, "elsewhere", stamp)

    patch.setattr(caching.Cache, "_cache_file", property(own, lambda *_: None), raising=False)


def ask_the_cache_for_more(patch):
    usual = dispatcher.Dispatcher.compile
    patch.setattr(caching.NullCache, "prepare", lambda self: None, raising=False)
    patch.setattr(
        dispatcher.Dispatcher,
        "compile",
        lambda self, sig: self._cache.prepare() or usual(self, sig),
    )


def remove_module(patch, name):
    patch.delattr(numba.core, name)
    patch.setitem(sys.modules, f"numba.core.{name}", None)


FILES = caching.IndexDataCacheFile
CACHE_CHANGES = {
    "no module": lambda patch: remove_module(patch, "caching"),
    "no serialize": lambda patch: remove_module(patch, "serialize"),
    "no dumps": lambda patch: patch.delattr(serialize, "dumps"),
    "no cache class": lambda patch: patch.delattr(caching, "FunctionCache"),
    "no file class": lambda patch: patch.delattr(caching, "IndexDataCacheFile"),
    "no attribute": lambda patch: patch.delattr(caching.CacheImpl, "filename_base"),
    "no load": lambda patch: patch.delattr(FILES, "load"),
    "no save": lambda patch: patch.delattr(FILES, "save"),
    "constructor": lambda patch: patch.setattr(FILES, "__init__", needs_more),
    "index": lambda patch: patch.setattr(FILES, "_load_index", needs_more),
    "loading": lambda patch: patch.setattr(caching.Cache, "load_overload", needs_more),
    "saving": lambda patch: patch.setattr(caching.Cache, "save_overload", needs_more),
    "files elsewhere": keep_files_elsewhere,
    "new method": ask_the_cache_for_more,
}


@pytest.mark.parametrize("change", CACHE_CHANGES)
def test_a_changed_numba_compiles_without_a_cache(fresh, monkeypatch, caplog, change):
    assert not was_cached(fresh())
    monkeypatch.delitem(sys.modules, "spintoc.runtime.numba_cache")
    CACHE_CHANGES[change](monkeypatch)
    try:
        assert [fresh(8)(2.0), fresh(10)(2.0)] == [5, 6]  # never the stale code
    finally:
        sys.modules.pop("spintoc.runtime.numba_cache", None)
    assert caplog.text.count("without a cache") == 1


@pytest.mark.parametrize("name", ["Listener", "install_listener"])
def test_kernels_do_without_numbas_events(fresh, monkeypatch, name):
    class Without:
        def __getattr__(self, wanted):
            return getattr(event if wanted != name else None, wanted)

    monkeypatch.setattr(numba.core, "event", Without())
    assert [was_cached(fresh()), was_cached(fresh())] == [False, True]


@pytest.mark.parametrize("name", ["_nrt", "forceinline", "no_cpython_wrapper", "no_cfunc_wrapper"])
def test_kernels_do_without_numbas_private_options(fresh, monkeypatch, caplog, name):
    fresh()(2.0)  # Numba's own functions use these options too, when first loaded
    monkeypatch.setattr(cpu.CPUTargetOptions, name, None)
    assert fresh(8)(0.0) == float("inf")  # the documented options still hold
    assert caplog.text.count("may be slower") == 1


def test_a_wrong_call_is_not_blamed_on_the_cache(fresh, caplog):
    outer = fresh()
    with pytest.raises(numba.TypingError):
        outer("text")
    assert [was_cached(outer), was_cached(fresh())] == [False, True]
    assert "without a cache" not in caplog.text


def test_a_part_gets_machine_code_only_inside_its_kernel(fresh, monkeypatch):
    fresh(2)(2.0)  # Numba compiles some functions of its own, once
    made, usual = [], codegen.JITCodeLibrary._finalize_specific
    monkeypatch.setattr(
        codegen.JITCodeLibrary, "_finalize_specific", lambda it: (made.append(it.name), usual(it))
    )
    assert fresh()(2.0) == 4
    assert "outer" in made and "inner" not in made


def test_a_part_compiles_whole_if_the_short_cut_fails(fresh, monkeypatch):
    monkeypatch.setattr(PartCompiler, "_for_linking", lambda self, function: self.renamed)
    assert fresh()(2.0) == 4
