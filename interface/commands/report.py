"""`bayeslet report`."""

from pathlib import Path
from typing import Annotated

import typer

import bayeslet
from bayeslet.commands.job import check_paths
from bayeslet.commands.options import (
    Output,
)


def report(
    path: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit or comparison.")],
    output: Output,
) -> None:
    """Write the HTML report of a saved fit or comparison."""
    check_paths([path], output)
    bayeslet.report(bayeslet.load(path), output)
