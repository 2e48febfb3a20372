"""Copying the lessons out of the installed package."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from bayeslet import inputs
from bayeslet.atomic import replacing


def copy_lessons(folder: Path, jupyter: bool) -> list[Path]:
    """Write the lessons, and return their paths. A teacher's edited copy is never replaced."""
    found = (item for item in files("bayeslet.lessons").iterdir() if item.name[0].isdigit())
    lessons = {folder / item.name: item.read_bytes() for item in found if item.name.endswith(".py")}
    written = sorted(lessons, key=lambda path: int(path.name.partition("_")[0]))
    notebooks = [path.with_suffix(".ipynb") for path in written] if jupyter else []
    for path in written + notebooks:
        if path.exists() and path.read_bytes() != lessons.get(path):
            raise FileExistsError(f"{path} exists and may hold your changes: choose another folder")
    if jupyter:
        inputs.optional("marimo", "lessons")
    folder.mkdir(parents=True, exist_ok=True)
    for path in written:
        with replacing(path) as scratch:
            scratch.write_bytes(lessons[path])
    for path in notebooks:
        command = [sys.executable, "-m", "marimo", "export", "ipynb", "--sort", "top-down"]
        export = subprocess.run([*command, path.with_suffix(".py")], capture_output=True)
        if export.returncode:
            raise OSError(f"marimo could not export {path}: {export.stderr.decode().strip()}")
        with replacing(path) as scratch:
            scratch.write_bytes(export.stdout)
    return written + notebooks


def lessons(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    jupyter: Annotated[bool, typer.Option("--jupyter", help="Also export to Jupyter.")] = False,
) -> None:
    """Copy the course's marimo notebooks into a folder."""
    print(*copy_lessons(folder, jupyter), sep="\n")
