"""How a command that fits ends, and the exit statuses."""

from pathlib import Path
from typing import Any

import typer

import bayeslet
from bayeslet.commands.job import note
from bayeslet.inspection import write_report

FAILED, NOT_OK, INTERRUPTED = 1, 3, 130


def save_fit(result: Any, output: Path) -> None:
    """A fit that was interrupted is saved too, and ends the command."""
    bayeslet.save(result, output)
    if "incomplete" in result.attrs:
        note(f"Interrupted. The draws so far are in {output}, marked as incomplete.")
        raise typer.Exit(INTERRUPTED)


def show_diagnosis(result: Any, report: Path | None, strict: bool = False) -> None:
    """Print it, and write it into the report if there is to be one."""
    print(diagnosis := bayeslet.diagnose(result))
    if report is not None:
        write_report(result, report, diagnosis)
    if strict and not diagnosis.ok:
        raise typer.Exit(NOT_OK)


def show_groups(groups: Any, failed: str, report: Path | None, strict: bool) -> None:
    """A group without a fit is an error, once all else is written."""
    print(groups)
    if report is not None:
        bayeslet.report(groups, report)
    if failed:
        raise ValueError(f"{failed}. The other groups' fits are saved")
    if strict and not groups.table["ok"].all():
        raise typer.Exit(NOT_OK)
