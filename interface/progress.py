"""A progress bar that appears only when the work takes a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 0.7  # seconds


@contextmanager
def progress_bar(description: str, enabled: bool) -> Iterator[Callable[[float], None]]:
    """Give a function to call with each share of the work done. Logs and pipes get no bar."""
    # A rough test that spares logs and pipes the import of Rich, which then has the last word.
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "IPython" in sys.modules
    if not (enabled and watched):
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
        yield lambda share: bar.advance(task, share)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
