"""Where results go, and the note of how they were made that heads each of them."""

import os
import platform
import re
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parent / "results"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores of {found[1] if found else platform.processor()}"


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return (
                "" if value != value else f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
            )
        return str(value)

    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def publish(folder: Path, name: str, command: str, parts: list[str | pd.DataFrame]) -> None:
    """Write and print a result as Markdown, which the manual includes."""
    body = [part if isinstance(part, str) else markdown(part) for part in parts]
    text = "\n\n".join([f"Made by `{command}` on {hardware()}.", *body]) + "\n"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)


def skipped(installed: dict[str, object]) -> list[str]:
    """A sentence that names the peers that are not installed, if there are any."""
    absent = ", ".join(name for name, found in installed.items() if not found)
    return [f"Skipped, because not installed: {absent}."] if absent else []
