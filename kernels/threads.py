"""Sharing short spells of work among threads."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

type Map = Callable[..., Iterable[Any]]
"""The built-in `map`, or that of a pool of threads."""


def side_by_side[S, T](parallel_map: Map, work: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`work` on one item a thread. The caller takes the first, which saves waking two threads."""
    others = parallel_map(work, items[1:])
    return [work(items[0]), *others]
