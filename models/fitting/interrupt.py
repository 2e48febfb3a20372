"""Putting off Ctrl-C until the draws so far can be kept."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Presses(threading.Event):
    """As a handler of SIGINT, it is set by the first press and interrupts at the second."""

    insisted = False

    def __call__(self, *unused: object) -> None:
        if self.is_set():
            self.insisted = True
            raise KeyboardInterrupt
        self.set()


@contextmanager
def deferred_interrupt(enabled: bool) -> Iterator[Presses]:
    """The first Ctrl-C only sets the event, which nested blocks share. Whoever then has nothing to
    keep raises KeyboardInterrupt. A handler of the user's own is left in charge."""
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT) if in_main else None
    if isinstance(handler, Presses):
        yield handler
    elif enabled and handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, presses := Presses())
        try:
            yield presses
        finally:
            signal.signal(signal.SIGINT, handler)
    else:
        yield Presses()
