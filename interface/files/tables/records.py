"""Tables in JSON: a list of records, a record on each line, or an object of columns."""

import copy
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet.files import numbers, streams
from bayeslet.files.source import Hints, Result, pick
from bayeslet.files.tables.dialect import text_of
from bayeslet.files.tables.table import Added, FrameTable, Table, with_additions

_LINES = (".jsonl", ".ndjson")


class Document(NamedTuple):
    whole: Any
    table: Any  # the part of it that was read
    by_lines: bool


def _parsed(text: str) -> tuple[Any, bool]:
    try:
        return json.loads(text), False
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise ValueError(f"line {error.lineno} is not JSON: {error.msg}") from None
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise ValueError(f"line {number} is not JSON: {error.msg}") from None
    return records, True


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _frame_of(node: Any) -> Any:
    """The table that a list or an object is, or None."""
    import pandas as pd

    if isinstance(node, list):
        if all(isinstance(each, dict) for each in node):
            return pd.json_normalize(node)
        if _is_flat(node):
            return pd.DataFrame({"value": node})
        if all(isinstance(each, list) and _is_flat(each) for each in node):
            return pd.DataFrame(node).rename(columns=lambda index: f"column_{index + 1}")
        return None
    if {"columns", "data"} <= node.keys() and _is_flat(node["columns"]):  # pandas' "split"
        frame = pd.DataFrame(node["data"], node.get("index"), node["columns"])
        return frame.reset_index(allow_duplicates=True)
    lists = {k: v for k, v in node.items() if isinstance(v, list) and _is_flat(v)}
    if len(set(map(len, lists.values()))) == 1:
        return pd.DataFrame(lists)
    keyed = [
        list(v) if isinstance(v, dict) and _is_flat(v.values()) else None for v in node.values()
    ]
    if keyed and keyed[0] and all(keys == keyed[0] for keys in keyed):
        by_column = len(keyed[0]) > len(keyed)
        return pd.DataFrame.from_dict(node, "columns" if by_column else "index").reset_index()
    return None


def _tables(node: Any, name: str = "") -> Iterator[tuple[str, tuple[Any, Any]]]:
    """By the keys that lead to them."""
    if not isinstance(node, list | dict):
        return
    if (frame := _frame_of(node)) is not None and len(frame) > 1:
        yield name, (node, frame)
        if isinstance(node, list) or "columns" in node:
            return
    for key, part in node.items() if isinstance(node, dict) else enumerate(node, 1):
        if frame is None or key not in frame or len(frame) < 2:
            yield from _tables(part, f"{name}.{key}".lstrip("."))


def _typed(frame: Any, hints: Hints) -> FrameTable:
    """Many services put their numbers in quotation marks."""
    table = FrameTable(frame, hints)
    for index in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]).tolist():
        cells = [c for c in set(table.cells(index)) - {*hints.markers} if not numbers.is_missing(c)]
        if cells and all(numbers.is_number(c) and not numbers.is_zero_padded(c) for c in cells):
            table.numeric = sorted([*table.numeric, index])
    return table


def open_json(path: Path, hints: Hints) -> Table:
    whole, by_lines = _parsed(text_of(streams.read_bytes(path, hints))[0])
    found = {name: (node, _typed(frame, hints)) for name, (node, frame) in _tables(whole)}
    names = [name for name, (_, table) in found.items() if table.numeric]
    node, table = found[name := pick(names, hints.sheet, "table of numbers", "--sheet")]
    table.container, table.notes = (
        Document(whole, node, by_lines),
        (f"table {name!r}",) * bool(name),
    )
    return table


def _gains(node: Any, name: str, values: list[Any]) -> bool:
    """Whether the table, being records or plain columns, has taken the new column."""
    if isinstance(node, list) and isinstance(node[0], dict):
        for record, value in zip(node, values, strict=True):
            record[name] = value
        return True
    columns = isinstance(node, dict) and "data" not in node
    if columns := columns and any(isinstance(each, list) for each in node.values()):
        node[name] = values
    return columns


def _extended(origin: Any, added: Added) -> Document | None:
    if not isinstance(origin, Document):
        return None
    origin = copy.deepcopy(origin)
    for name, values in added:
        if not _gains(origin.table, name, [v if v == v else None for v in values.tolist()]):
            return None
    return origin


def write_json(path: Path, results: list[Result]) -> None:
    """A document keeps the rest. Any other table becomes a list of records."""
    table, added = with_additions(results)
    origin, by_lines = _extended(table.container, added), path.suffix.lower() in _LINES
    if origin and (not by_lines or isinstance(origin.table, list)):
        parts = origin.table if by_lines or origin.by_lines else [origin.whole]
    else:
        frame = table.frame(added).astype(object)
        records = frame.where(frame.notna(), None).to_dict("records")
        parts = records if by_lines else [records]
    lines = (json.dumps(part, ensure_ascii=False, default=str) + "\n" for part in parts)
    path.write_text("".join(lines), "utf-8")
