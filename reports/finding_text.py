"""Tables of findings as text, with each interval beside its value."""

from typing import Any

import pandas as pd


def label_text(labels: Any) -> list[str]:
    """Dates lose a time of day that none of them has."""
    labels = pd.Index(labels)
    if labels.dtype.kind == "f":
        return [f"{value:.10g}" if abs(value) >= 1e4 else f"{value:.6g}" for value in labels]
    return list(labels.astype(str))


def _amount(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name in table:
        if name == "probability":
            columns[name] = [f"{value:.2f}" for value in table[name]]
        elif f"{name}_lower" in table:
            trio = [table[name + end] for end in ("", "_lower", "_upper")]
            texts = [label_text(v) if name == "position" else map(_amount, v) for v in trio]
            columns[name] = list(map("{} ({} to {})".format, *texts))
        elif not name.endswith(("_lower", "_upper")):
            columns[name] = list(map(str, table[name]))
    return pd.DataFrame(columns, table.index)
