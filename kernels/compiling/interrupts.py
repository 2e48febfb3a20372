"""Holding back Ctrl-C in code that cannot be left at just any point.

Python raises KeyboardInterrupt between any two of its instructions. Numba's compiler then keeps a
lock or a half-filled table, llvmlite's callbacks drop the exception along with the machine code
that they were to hand over, and threads wait for ever on a `Condition` that was never released.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class _Holder:
    """Stands in for a handler of SIGINT, and counts the presses that are owed to it."""

    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self.handler = handler
        self.presses = 0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.presses += 1


def _handler() -> Any:
    """That of SIGINT. Other threads than the main one are never interrupted, and have none."""
    in_main = threading.current_thread() is threading.main_thread()
    return signal.getsignal(signal.SIGINT) if in_main else None


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C until the outermost such block ends, or until `deliver_interrupts`."""
    handler = _handler()
    if not callable(handler) or isinstance(handler, _Holder):
        yield
        return
    holder = _Holder(handler)
    signal.signal(signal.SIGINT, holder)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, holder.handler)
        for _ in range(holder.presses):
            signal.raise_signal(signal.SIGINT)


def deliver_interrupts() -> None:
    """Mark a point at which it is safe to stop. Ctrl-C stays held while the stack unwinds."""
    holder = _handler()
    while isinstance(holder, _Holder) and holder.presses:
        holder.presses -= 1
        try:
            holder.handler(signal.SIGINT, None)
        finally:
            if (successor := _handler()) is not holder:  # a handler may install another
                signal.signal(signal.SIGINT, holder)
                holder.handler = successor
