"""A disk cache for kernels that is keyed on all the source that went into them.

Numba's own looks only at the file of the kernel, though functions and constants from other files
are compiled into it. This uses Numba's private classes, so its version is bounded.
"""

import contextlib
import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parent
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


class _SourceCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs only the time to compile again."""
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a compiled function, unless no folder can be written or its source is absent."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _SourceCache(dispatcher.py_func)
