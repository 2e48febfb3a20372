"""Putting off Ctrl-C until the draws so far can be kept."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt(enabled: bool) -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event; a second one interrupts as usual."""
    pressed = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    if not (enabled and in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield pressed
        return

    def remember(*unused: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        pressed.set()

    signal.signal(signal.SIGINT, remember)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
