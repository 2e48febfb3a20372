"""The tables of Stata, SPSS and SAS. Values keep their codes, and the output their labels."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from bayeslet import inputs
from bayeslet.files.source import Hints, Result
from bayeslet.files.tables.table import FrameTable, Table, with_additions

_KINDS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".xpt": "xport"}
_KINDS[".sas7bdat"] = "sas7bdat"
_LONGEST_NAME = 32


class Statistical(NamedTuple):
    path: Path
    kind: str


def _read(origin: Statistical, **options: Any) -> tuple[Any, Any]:
    library = inputs.optional("pyreadstat", "stats")
    return getattr(library, f"read_{origin.kind}")(str(origin.path), **options)


def open_statistical(path: Path, hints: Hints) -> Table:
    """Stata's are read by pandas, which knows its months, quarters and weeks as dates."""
    import pandas as pd

    origin = Statistical(path, _KINDS[path.suffix.lower()])
    if origin.kind == "dta":
        hints.admit([path.stat().st_size], str(path))
        return FrameTable(pd.read_stata(path, convert_categoricals=False), hints, origin)
    about = _read(origin, metadataonly=True)[1]
    hints.admit_table(
        max(about.number_rows or 0, path.stat().st_size // (8 * about.number_columns)),
        about.number_columns,
    )
    return FrameTable(_read(origin, dates_as_pandas_datetime=True)[0], hints, origin)


def _as_stored(origin: Statistical) -> tuple[Any, dict[str, Any]]:
    """The values, and the options that write their labels, formats and codes for gaps."""
    coded = {"user_missing": True} if origin.kind != "xport" else {}
    frame, about = _read(origin, disable_datetime_conversion=True, **coded)
    options = {"column_labels": about.column_names_to_labels, "file_label": about.file_label or ""}
    options["variable_format"] = {k: v for k, v in about.original_variable_types.items() if v}
    if origin.kind != "xport":
        options["variable_value_labels"] = about.variable_value_labels
    if origin.kind == "sav":
        options |= {
            "missing_ranges": about.missing_ranges,
            "variable_measure": about.variable_measure,
        }
    if origin.kind == "dta":
        options["missing_user_values"] = about.missing_user_values
    return frame, options


def write_statistical(path: Path, results: list[Result]) -> None:
    library, kind = inputs.optional("pyreadstat", "stats"), _KINDS[path.suffix.lower()]
    table, added = with_additions(results)
    if isinstance(table.container, Statistical) and table.container.kind == kind:
        frame, options = _as_stored(table.container)
        frame = frame.assign(**dict(added))
    else:
        frame, options = table.frame(added), {}
    names = [re.sub(r"^(?=\d)", "v", re.sub(r"\W", "_", name))[:_LONGEST_NAME] for name in frame]
    if len(set(map(str.lower, names))) < len(names):
        raise ValueError("two columns would get the same name in this format; write a .csv file")
    if path.suffix.lower() == ".zsav":
        options["compress"] = True
    getattr(library, f"write_{kind}")(frame.set_axis(names, axis=1), str(path), **options)
