"""`bayeslet report`."""

from pathlib import Path
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands import options
from bayeslet.commands.job import check_paths


def report(
    path: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit, groups or comparison.")],
    output: options.Output,
) -> None:
    """Write the HTML report of a saved fit, groups or comparison."""
    check_paths([path], output)
    bayeslet.report(bayeslet.load(path), output)
