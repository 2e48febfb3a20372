"""Data files, by suffix. The estimate goes back into a file that keeps what the input had."""

import errno
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.atomic import naming_failures, replacing
from bayeslet.files.arrays import contents
from bayeslet.files.formats import NPY, OPTIONS, ZARR, Format, Writer, format_of, format_to_read
from bayeslet.files.gap_codes import marked_missing
from bayeslet.files.pictures import dicom
from bayeslet.files.source import Hints, Result, Source
from bayeslet.files.streams import STANDARD, name_of
from bayeslet.files.tables import column_choice
from bayeslet.files.tables.table import Table
from bayeslet.files.tables.unfolded import Unfolded


@contextmanager
def _explained(failure: str, otherwise: str) -> Iterator[None]:
    """A decoder may raise anything at a damaged file, and one written in Rust may panic."""
    try:
        yield
    except (MemoryError, PermissionError, KeyboardInterrupt, SystemExit, BrokenPipeError):
        raise
    except BaseException as error:
        of_system = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if of_system or type(error) is UserWarning:  # the latter, if the caller made it an error
            raise
        own = type(error) is ValueError
        cause = str(error) if own else f"{otherwise} ({str(error) or type(error).__name__})"
        raise ValueError(f"{failure}: {cause}") from None


def _reading(path: Path, found: Format) -> Any:
    return _explained(
        f"cannot read {name_of(path)}",
        f"it is not a complete {found.name} file, or not of a kind that can be read",
    )


def _checked_format(path: Path, hints: Hints) -> Format:
    if path != STANDARD and not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    if path != STANDARD and path.is_dir() and path.suffix != ".zarr" and not dicom.slices_in(path):
        raise FileNotFoundError(f"{path} is a folder")
    found = format_to_read(path)
    for option in OPTIONS:
        if hints.given(option) and option not in found.options:
            raise ValueError(f"--{option.replace('_', '-')} does not apply to {path}")
    return found


def _checked_array(source: Source, hints: Hints) -> Source:
    values = source.values
    if not values.size:
        raise ValueError("it is empty")
    if what := contents.unfit(values.dtype):
        raise ValueError(f"its array is {what}, and not real numbers")
    stored = source.stored or values.dtype
    values = marked_missing(values, hints, source.name)
    notes = (*source.notes, contents.account("its array", values))
    return replace(source, values=values, stored=stored, notes=notes)


def read_all(path: Path, hints: Hints) -> list[Source]:
    """A source for each column or array that is asked for."""
    found = _checked_format(path, hints)
    with _reading(path, found):
        opened = found.open(path, hints)
        if isinstance(opened, Table):
            sources = column_choice.sources_of(opened)
        elif isinstance(opened, contents.Contents):
            sources = contents.sources_of(opened, hints)
        else:
            sources = [opened if found is ZARR else _checked_array(opened, hints)]
    return [replace(source, family=found.name, holds=found.holds) for source in sources]


def read(path: Path, hints: Hints) -> Source:
    source, *more = read_all(path, hints)
    if more:
        raise ValueError("only `denoise` takes several columns at once: pass one --column")
    return source


def read_frame(path: Path, hints: Hints | None = None) -> Any:
    """A whole table as a pandas DataFrame: numbers where a column has nothing else, or text."""
    hints = hints or Hints()
    found = _checked_format(path, hints)
    with _reading(path, found):
        opened = found.open(path, hints)
        if isinstance(opened, contents.Contents):
            opened = contents.table_in(opened, hints)
        if not isinstance(opened, Table):
            raise ValueError("it holds no table")
        if opened.heading.trouble:
            raise ValueError(opened.heading.trouble)
        return opened.frame()


def _writer(path: Path, found: Format) -> Writer:
    if found.write is None:
        raise ValueError(
            f"cannot write {path}: such files are only read; write a .csv or .xlsx file"
        )
    return found.write


def _in_their_table(results: list[Result], found: Format) -> list[Result]:
    """Series that ran along rows go back there, if the output is a table."""
    if not isinstance(table := results[0].source.original, Unfolded):
        return results
    return table.folded(results[0]) if found.tabular else results


def _writing(path: Path) -> Any:
    return _explained(f"cannot write {path}", "the format cannot hold what the input has")


def check_output(path: Path, sources: list[Source], hints: Hints, band: bool = False) -> None:
    """Fail before the work if the writing would, by writing the data in the estimate's place."""
    found = format_of(path)
    writer = _writer(path, found)
    if band and not (isinstance(sources[0].original, Table) and found.tabular):
        raise ValueError(
            "--band adds columns to a table, so the input and the output must be tables; "
            "`bayeslet fit` saves the band of any data"
        )
    if found is ZARR and len(sources) == 1:
        with _writing(path):
            inputs.optional("zarr", "dask")
        return
    results = []
    for source in sources:
        hints.admit(np.shape(source.values))
        values = np.nan_to_num(np.asarray(source.values, float))
        results.append(Result(source, values, (values, values) if band else None))
    results = _in_their_table(results, found)
    beside = None if path == STANDARD else path.resolve().parent
    with (
        naming_failures(path),
        tempfile.TemporaryDirectory(prefix=".", dir=beside) as folder,
        warnings.catch_warnings(action="ignore"),
        _writing(path),
    ):
        writer(Path(folder, "table.csv" if path == STANDARD else path.name), results)


def write_all(path: Path, results: list[Result]) -> None:
    found = format_of(path)
    writer = _writer(path, found)
    source = results[0].source
    if found is not ZARR:
        results = [result._replace(estimate=np.asarray(result.estimate)) for result in results]
    results = _in_their_table(results, found)
    if source.holds and found.name != source.family and found not in (NPY, ZARR):
        warnings.warn(f"{path} lacks the input's {source.holds}", stacklevel=2)
    if path == STANDARD:
        with naming_failures("to standard output"):
            writer(path, results)
        return
    with replacing(path) as scratch, _writing(path):
        writer(scratch, results)


def write(path: Path, estimate: Any, source: Source) -> None:
    write_all(path, [Result(source, estimate)])
