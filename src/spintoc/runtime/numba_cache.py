"""Compiled kernels on disk. This rests on Numba's private classes, so `compiler` expects faults."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Cache files with a checksum: damaged machine code would crash, and stale code would lie."""

    def __init__(self, folder: str, name: str, stamp: object) -> None:
        super().__init__(folder, name, stamp)
        self.stamp = stamp
        self.passed = False  # whether an entry has met its checksum since this was last cleared

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        super().save(key, (key, self._checksum(payload), payload))
        self.load(key)  # or a cache that can never be read would pass for a damaged one

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything; the next save replaces it
            saved_key, checksum, payload = super().load(key)
            if saved_key == key and checksum == self._checksum(payload):
                data = pickle.loads(payload)
                self.passed = True
                return data
        return None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # damaged, as above
            return {}

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(repr(self.stamp).encode() + payload).digest()


class KernelCache:
    """What a dispatcher asks of its cache.

    It is no subclass of Numba's, whose methods could then be reached under new names and serve
    code that was never checked against `stamp`.
    """

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        self._numbas = caching.FunctionCache(function)
        self.cache_path = self._numbas.cache_path
        if not isinstance(self._numbas._cache_file, caching.IndexDataCacheFile):
            raise TypeError("Numba keeps its cache in another way")
        naming = self._numbas._impl
        both = naming.locator.get_source_stamp(), stamp
        self._files = _CheckedFiles(self.cache_path, naming.filename_base, both)
        self._numbas._cache_file = self._files

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if there is no sound one."""
        self._files.passed = False
        compiled = self._numbas.load_overload(signature, context)
        if compiled is not None and not self._files.passed:
            raise RuntimeError("Numba loaded a kernel without its checksum")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel."""
        self._files.passed = False
        self._numbas.save_overload(signature, compiled)
        if not self._files.passed:
            raise RuntimeError("a saved kernel could not be read back")
