"""A progress bar that appears only when the work takes a while, and a word on what is done."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from bayeslet.kernels.compiling.linking import listeners

_DELAY = 0.7  # seconds
_told = threading.Event()
_hears_choice: ContextVar[Callable[[str], None] | None] = ContextVar("hears_choice", default=None)


def _watched() -> bool:
    """A rough test that spares logs and pipes the import of Rich, which then has the last word."""
    return (sys.stderr is not None and sys.stderr.isatty()) or "IPython" in sys.modules


def _tell(kept: bool) -> None:
    if _told.is_set() or sys.stderr is None:
        return
    _told.set()
    later = "Later runs reuse the result." if kept else "Set NUMBA_CACHE_DIR to keep the result."
    print(f"Compiling for this machine, which can take half a minute. {later}", file=sys.stderr)


@contextmanager
def on_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """Call `listener` before each kernel that has to be compiled, in whichever thread."""
    listeners.append(listener)
    try:
        yield
    finally:
        listeners.remove(listener)


@contextmanager
def on_choice(listener: Callable[[str], None]) -> Iterator[None]:
    """Call `listener` with a sentence whenever this thread chooses a kind of noise."""
    token = _hears_choice.set(listener)
    try:
        yield
    finally:
        _hears_choice.reset(token)


def tell_choice(sentence: str) -> None:
    if listener := _hears_choice.get():
        listener(sentence)


def compile_notice(enabled: bool, in_logs: bool = False) -> AbstractContextManager[None]:
    """Say so if kernels have to be compiled, once in a process."""
    return on_compiling(_tell) if enabled and (in_logs or _watched()) else nullcontext()


@contextmanager
def progress_bar(description: str, enabled: bool) -> Iterator[Callable[[float], None]]:
    """Give a function to call with each share of the work done. Logs and pipes get no bar."""
    if not (enabled and _watched()):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    task = bar.add_task(description, total=1.0)
    timer = threading.Timer(_DELAY, bar.start)
    timer.start()
    try:
        with compile_notice(enabled):
            yield lambda share: bar.advance(task, share)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
