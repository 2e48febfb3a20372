"""R's .rds and .RData files, through rdata. Nothing in them is evaluated."""

import copy
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.files import streams
from bayeslet.files.arrays.contents import Contents
from bayeslet.files.source import Hints, Result, additions
from bayeslet.files.tables.table import Added, FrameTable, Table, with_additions


class RFile(NamedTuple):
    parsed: Any  # rdata's tree of the whole file
    workspace: bool  # an .RData file, of named objects
    names: list[str]  # of those objects
    table: str = ""  # the data frame that was read


def _filled(values: Any) -> Any:
    return (
        np.ma.filled(values.astype(float), np.nan)
        if np.ma.is_masked(values)
        else np.asarray(values)
    )


def _dates(unit: str, values: Any, attrs: Any) -> Any:
    """They are counted from 1970 in UTC, whatever zone they are shown in."""
    import pandas as pd

    dates = pd.to_datetime(_filled(values).astype(float), unit=unit).round("us")
    zone = str(np.ravel(attrs.get("tzone", [""]))[0])
    return dates.tz_localize("UTC").tz_convert(zone) if zone else dates


def _integer64(values: Any, attrs: Any) -> Any:
    """The bit64 package keeps its integers in the bytes of doubles."""
    whole = np.ascontiguousarray(values, np.float64).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _series(values: Any, attrs: Any) -> Any:
    """A `ts`; one of several series is a table."""
    import pandas as pd

    if np.ndim(values) == 1:
        return values
    start, _, frequency = attrs["tsp"]
    names = values.coords[values.dims[1]].values if hasattr(values, "coords") else None
    frame = pd.DataFrame(_filled(getattr(values, "values", values)), columns=names)
    frame.insert(0, "time", start + np.arange(len(frame)) / frequency, allow_duplicates=True)
    return frame


def _data_frame(columns: Any, attrs: Any) -> Any:
    """Row names become a column. Columns that are lists or matrices are only named."""
    import pandas as pd

    labels = np.asarray(attrs["row.names"])
    plain = {"": labels} if labels.dtype.kind == "U" else {}
    nested = []
    for name, values in dict(columns).items():
        if len(getattr(values, "shape", ())) != 1:
            nested.append(str(name))
        elif np.ma.isMaskedArray(values) and values.dtype.kind in "biuf":
            plain[str(name)] = _filled(values)
        else:
            plain[str(name)] = values
    frame = pd.DataFrame(plain)
    frame.attrs["nested"] = nested
    return frame


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What lies in lists, named as R would address it."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}${key}" if name else str(key), item)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _leaves(f"{name}[[{number}]]", item)
    else:
        yield name, value


def open_r(path: Path, hints: Hints) -> Contents:
    import pandas as pd

    rdata = inputs.optional("rdata", "r")
    raw = streams.read_bytes(path, hints)
    workspace = raw.startswith(b"RD")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": partial(_dates, "D"),
        "POSIXct": partial(_dates, "s"),
        "integer64": _integer64,
        "ts": _series,
        "data.frame": _data_frame,
    }
    with warnings.catch_warnings(action="ignore"):  # of classes that are read as what they contain
        parsed = rdata.parser.parse_data(raw, extension=".rda" if workspace else ".rds")
        found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    origin = RFile(parsed, workspace, list(found) if workspace else [])
    leaves: dict[str, Any] = {}
    contents = Contents(origin, positions=leaves.__getitem__)
    for place, value in _leaves("", found):
        name = place or path.stem
        leaves[name] = value
        if isinstance(value, pd.DataFrame):
            nested = value.attrs.get("nested", ())
            container = origin._replace(table=place)
            contents.tables[name] = partial(FrameTable, value, hints, container, nested)
        elif isinstance(value, pd.Categorical):
            contents.others[name] = "a factor"
        elif hasattr(value, "dtype"):
            contents.add(name, value.dtype, value.size, partial(_filled, value))
        else:
            contents.others[name] = "an object"
    return contents


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and links of a pairlist."""
    while node is not None and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node
        node = node.value[1]


def _frame_node(origin: RFile, parsed: Any) -> Any:
    """The data frame that was read, if it is an object of the file and not a part of one."""
    node = parsed.object if not origin.table else None
    if origin.workspace:
        node = next((n.value[0] for k, n in _pairs(parsed.object) if k == origin.table), None)
    return node if node is not None and node.info.type.name == "VEC" else None


def _with_columns(node: Any, added: Added, convert: Any) -> None:
    names = dict(_pairs(node.attributes))["names"].value[0]
    node.value = [*node.value, *(convert(np.ravel(values)) for _, values in added)]
    names.value = [*names.value, *convert(np.array([name for name, _ in added])).value]


def _with_objects(parsed: Any, objects: dict[str, Any], rdata: Any) -> None:
    """Each is converted alone, so that it refers to no symbol by its place in the file."""
    for name, value in objects.items():
        last = list(_pairs(parsed.object))[-1][1]
        link = rdata.conversion.convert_python_to_r_data({name: value}, file_type="rda").object
        last.value = (last.value[0], link)


def _for_r(frame: Any) -> Any:
    """rdata writes numbers, and text that pandas holds as Python's strings."""
    import pandas as pd

    kinds = {k: float if v.kind in "iuf" else "string[python]" for k, v in frame.dtypes.items()}
    frame = frame.astype(kinds).set_axis(pd.Index(list(frame), object), axis=1)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def write_r(path: Path, results: list[Result]) -> None:
    """A data frame gains columns, and a workspace objects. An .rds file holds one object."""
    rdata = inputs.optional("rdata", "r")
    workspace = path.suffix.lower() != ".rds"
    original = results[0].source.original
    origin = original.container if isinstance(original, Table) else original
    same = isinstance(origin, RFile) and origin.workspace == workspace
    parsed = copy.deepcopy(origin.parsed) if same else None
    taken = origin.names if same else []
    objects: dict[str, Any] = {}
    if not isinstance(original, Table):
        objects = {name: np.asarray(values) for name, values in additions(results, taken)}
    elif same and (node := _frame_node(origin, parsed)) is not None:
        convert = rdata.conversion.convert_python_to_r_object
        _with_columns(node, with_additions(results)[1], convert)
    else:
        name = additions(results[:1], taken)[0][0]
        objects = {name: _for_r(original.frame(with_additions(results)[1]))}
    kind = "rda" if workspace else "rds"
    if objects and same and workspace:
        _with_objects(parsed, objects, rdata)
    elif objects:
        if isinstance(origin, RFile):
            warnings.warn("the output lacks the input's other objects and attributes", stacklevel=2)
        whole = objects if workspace or len(objects) > 1 else objects.popitem()[1]
        parsed = rdata.conversion.convert_python_to_r_data(whole, file_type=kind)
    rdata.unparser.unparse_file(path, parsed, file_type=kind)
