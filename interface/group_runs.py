"""Running a job for each group, and saying once what happened to which."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayeslet import batch, grouping, inputs, polar
from bayeslet.grouping import Part
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.progress import on_choice, tell_choice

_MOST_NAMED = 5


class Spreading(NamedTuple):
    """The keywords that concern all the groups together."""

    seed: Any = None
    scheduler: Any = None
    progressbar: bool = True
    cores: int | None = None
    memory: float = DEFAULT_MEMORY

    @classmethod
    def among(cls, keywords: dict[str, Any]) -> "Spreading":
        return cls(**{name: keywords[name] for name in cls._fields if name in keywords})


class _Remark(NamedTuple):
    category: type[Warning] | None  # None for the choice of a noise
    text: str


class _WarningsByThread:
    """`warnings.catch_warnings` is for a whole process, and a Dask worker fits in many threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lists: dict[int, list[_Remark]] = {}
        self._restore = ExitStack()

    def _show(self, otherwise: Any, message: Any, category: Any, *where: Any) -> None:
        if (remarks := self._lists.get(threading.get_ident())) is None:
            otherwise(message, category, *where)
        else:
            remarks.append(_Remark(category, str(message)))

    @contextmanager
    def into(self, remarks: list[_Remark]) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._lists:
                self._restore.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                warnings.showwarning = partial(self._show, warnings.showwarning)
            self._lists[thread] = remarks
        try:
            yield
        finally:
            with self._lock:
                del self._lists[thread]
                if not self._lists:
                    self._restore.close()


_warnings = _WarningsByThread()


def _with_remarks(job: Callable[..., Any], part: Part, **own: Any) -> tuple[Any, list[_Remark]]:
    remarks: list[_Remark] = []
    keywords = {k: v for k, v in part.keywords.items() if k != "scheduler"}
    with _warnings.into(remarks), on_choice(lambda text: remarks.append(_Remark(None, text))):
        return job(part._replace(keywords=keywords | own | {"progressbar": False})), remarks


def listed(titles: Sequence[str], total: int) -> str:
    """Which of the groups something is about."""
    if len(titles) == total > 1:
        return f"all {total} groups"
    more = len(titles) - _MOST_NAMED
    return "; ".join(titles[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _gathered(parts: list[Part], said: Sequence[Sequence[_Remark]]) -> list[_Remark]:
    """Each remark once, with the groups that it is about."""
    titles: dict[_Remark, list[str]] = {}
    for part, remarks in zip(parts, said, strict=True):
        for remark in dict.fromkeys(remarks):
            titles.setdefault(remark, []).append(part.title)
    return [
        remark._replace(text=f"{listed(about, len(parts))}: {remark.text}")
        for remark, about in titles.items()
    ]


def cause(error: BaseException) -> str:
    is_worded = isinstance(error, ValueError | MemoryError) and str(error)
    return str(error) if is_worded else repr(error)


def failures(parts: list[Part], outcomes: list[Any]) -> str:
    """Which groups failed, and why. It is empty if none did."""
    said = [[_Remark(None, cause(o))] if isinstance(o, Exception) else [] for o in outcomes]
    if not (count := sum(map(len, said))):
        return ""
    causes = [remark.text.rstrip(".") for remark in _gathered(parts, said)]
    more = ["There are other causes too"] * (len(causes) > _MOST_NAMED)
    return ". ".join([f"{count} of {len(parts)} groups failed", *causes[:_MOST_NAMED], *more])


def run_parts(job: Callable[[Part], Any], parts: list[Part], spreading: Spreading) -> list[Any]:
    """What `job` gives for each part, or the exception that it raised; an error if all did."""
    processes = batch.most_processes(spreading.cores, spreading.memory)
    if any(part.rows.size > batch.SMALL for part in parts):
        processes = 1
    each = partial(
        _with_remarks, job, cores=spreading.cores or (1 if spreading.scheduler else None)
    )
    found = batch.run_all(
        each, parts, spreading.seed, spreading.scheduler, spreading.progressbar, processes, "groups"
    )
    if all(isinstance(outcome, Exception) for outcome in found):
        if len(set(map(str, found))) == 1:  # such as a bad option, which is no group's fault
            raise found[0]
        raise ValueError(failures(parts, found)) from found[0]
    pairs = [(each, []) if isinstance(each, Exception) else each for each in found]
    for category, text in _gathered(parts, [remarks for _, remarks in pairs]):
        if category is None:
            tell_choice(text)
        else:
            warnings.warn(text, category, stacklevel=4)
    return [outcome for outcome, _ in pairs]


def in_input_order(parts: list[Part], outcomes: list[Any], shape: tuple[int, ...]) -> Floats:
    """The groups' arrays in one, with NaN for those that failed."""
    values = np.full(shape, np.nan)
    for part, outcome in zip(parts, outcomes, strict=True):
        if not isinstance(outcome, Exception):
            values[part.rows if part.column is None else (part.rows, part.column)] = outcome
    return values


def _estimate(denoise: Callable[..., Any], part: Part) -> Floats:
    return np.asarray(denoise(part.y, **part.keywords, by=False))


def denoise_groups(denoise: Callable[..., Any], y: Any, by: Any, **keywords: Any) -> Any:
    """`denoise` of each group, in the container of `y`."""
    parts = grouping.split(y, by, keywords)
    outcomes = run_parts(partial(_estimate, denoise), parts, Spreading.among(keywords))
    if failed := failures(parts, outcomes):
        warnings.warn(f"{failed}. Their estimates are NaN.", stacklevel=3)
    return inputs.like(y, in_input_order(parts, outcomes, np.shape(polar.as_pandas(y))))
