"""A disk cache for kernels that is keyed on all the source that went into them.

Numba's own looks only at the file of the kernel, though functions and constants from other files
are compiled into it. This uses Numba's private classes, so its version is bounded.
"""

import contextlib
import hashlib
import pickle
import re
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^\s*from bayeslet\.kernels([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _imported(path: Path) -> set[Path]:
    """The files of kernels that one file imports."""
    candidates = set()
    for module, names in _IMPORT.findall(_source(path)):
        place = _ROOT.joinpath(*module.split("."))
        candidates |= {place.with_suffix(".py"), place / "__init__.py"}
        candidates |= {place / f"{name}.py" for name in re.findall(r"\w+", names)}
    return {candidate for candidate in candidates if candidate.is_file()}


@cache
def source_digest(path: Path) -> str:
    """A digest of a file, and of all the files of kernels that it imports, however indirectly."""
    reached, waiting = set(), [path]
    while waiting:
        reached.add(file := waiting.pop())
        waiting += _imported(file) - reached
    return hashlib.sha256("\0".join(sorted(map(_source, reached))).encode()).hexdigest()


class _Files(IndexDataCacheFile):
    """A file for each signature, so that processes can write side by side.

    Numba numbers the files in an index, where two processes can take one number for different code.
    """

    def _path(self, key: Any) -> str:
        number = int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:6])
        return self._data_path(self._data_name(number))

    def save(self, key: Any, data: Any) -> None:
        with self._open_for_write(self._path(key)) as file:
            for each in ((self._version, self._source_stamp), key, data):
                file.write(self._dump(each))

    def load(self, key: Any) -> Any:
        unreadable = contextlib.suppress(OSError, EOFError, pickle.UnpicklingError)
        with unreadable, open(self._path(key), "rb") as file:
            current = pickle.load(file) == (self._version, self._source_stamp)
            if current and pickle.load(file) == key:
                return pickle.load(file)
        return None


class _SourceCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs only the time to compile again."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a compiled function, unless no folder can be written or its source is absent."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _SourceCache(dispatcher.py_func)
