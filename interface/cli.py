"""The entry point of the command line."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands import compare, curves, demo, denoise, fit, lessons, models, predict, report
from bayeslet.commands.job import note
from bayeslet.commands.options import with_groups_spread
from bayeslet.commands.outcome import FAILED
from bayeslet.progress import compile_notice

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayeslet {bayeslet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian wavelet and multiscale denoising."""


for _command in (
    demo.demo,
    lessons.lessons,
    models.models,
    denoise.denoise,
    fit.fit,
    predict.predict,
    compare.compare,
    curves.curves,
    report.report,
):
    app.command()(with_groups_spread(_command))


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 1."""
    # Collecting among Numba's many objects, as it loads and at the exit, slows a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # SciPy's own OpenBLAS, loaded later, would start threads that spin and have nothing to do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings(), compile_notice(True, in_logs=True):
        warnings.showwarning = lambda message, *where, **more: note(f"warning: {message}")
        try:
            app(prog_name="bayeslet")
        except (ValueError, OSError, MemoryError) as error:
            note(f"error: {str(error) or 'out of memory'}")
            sys.exit(FAILED)
