"""Sharing short spells of work among threads.

Ctrl-C is held back while threads wait for each other, since it could leave them waiting.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from itertools import count
from threading import Event
from typing import Any

from bayeslet.kernels.compiling.interrupts import deliver_interrupts, interrupts_held

type Map = Callable[..., Iterable[Any]]
"""The built-in `map`, or that of a pool of threads."""


def side_by_side[S, T](parallel_map: Map, work: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`work` on one item a thread. The caller takes the first, which saves waking two threads."""
    with interrupts_held() if len(items) > 1 else nullcontext():
        others = parallel_map(work, items[1:])
        return [work(items[0]), *others]


def shared[S, T](
    parallel_map: Map, threads: int, work: Callable[[S], T], items: Sequence[S]
) -> list[T]:
    """`work` on many short items. Each thread claims the next, with no task to hand over."""
    found, claims = dict[int, T](), count()

    def share(_: int) -> None:
        while (index := next(claims)) < len(items):
            found[index] = work(items[index])

    side_by_side(parallel_map, share, range(threads))
    return [found[index] for index in range(len(items))]


def in_turn[S, T](
    parallel_map: Map,
    threads: int,
    find: Callable[[S], T],
    add: Callable[[S, T], None],
    items: Sequence[S],
) -> None:
    """`find` side by side, and `add` what it gives one item at a time, in the items' order.

    The thread that found a result adds it, while it is in cache. Items are claimed in order, so
    a thread waits only for one that is at work.
    """
    added, failed, claims = [Event() for _ in items], Event(), count()

    def share(_: int) -> None:
        try:
            while (index := next(claims)) < len(items):
                deliver_interrupts()
                found = find(items[index])
                if index:
                    added[index - 1].wait()
                if failed.is_set():
                    return
                add(items[index], found)
                added[index].set()
        except BaseException:
            for event in (failed, *added):
                event.set()
            raise

    with interrupts_held():
        side_by_side(parallel_map, share, range(max(min(threads, len(items)), 1)))
