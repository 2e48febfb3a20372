"""Putting off Ctrl-C until the draws so far can be kept."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class NoDraws(KeyboardInterrupt):
    """Ctrl-C was put off, but there is nothing to keep yet."""


class _Pressed(threading.Event):
    """As a handler of SIGINT, it sets itself at the first press and interrupts at the second."""

    def __call__(self, *unused: object) -> None:
        if self.is_set():
            raise KeyboardInterrupt
        self.set()


@contextmanager
def deferred_interrupt(enabled: bool) -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, which nested blocks share. A handler of the user's own
    is left in charge."""
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT) if in_main else None
    if isinstance(handler, _Pressed):
        yield handler
    elif enabled and handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, pressed := _Pressed())
        try:
            yield pressed
        finally:
            signal.signal(signal.SIGINT, handler)
    else:
        yield threading.Event()
