"""What the command line does with a file, apart from parsing its options."""

import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import files, grouping, inputs, label_columns
from bayeslet.api import denoise
from bayeslet.atomic import check_writable
from bayeslet.files.source import Hints, Result, Source
from bayeslet.files.streams import STANDARD, name_of
from bayeslet.files.tables.table import Table
from bayeslet.group_runs import Spreading, failures, in_input_order, run_parts
from bayeslet.grouping import Part
from bayeslet.kernels.arrays import Floats
from bayeslet.many_series import whole_fit
from bayeslet.models.core.catalogue import make_model, options_of
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import as_numbers
from bayeslet.models.fitting.seasons import COMPONENTS
from bayeslet.models.patches import Patches
from bayeslet.problem import choose
from bayeslet.progress import on_choice
from bayeslet.repeats import MixedSeriesWarning

_BY_VALUE = "sigma", "exposure", "trials"


def note(text: object, about: str = "") -> None:
    print(f"{about}{text}", file=sys.stderr)


def check_paths(sources: list[Path], *outputs: Path | None) -> None:
    """No output may be an input, or another output, and each must be writable."""
    wanted = [path for path in outputs if path is not None]

    def identity(path: Path) -> Any:
        return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()

    taken = dict.fromkeys(map(identity, sources), "the input")
    for path in wanted:
        if path == STANDARD:
            raise ValueError("only `denoise` writes to standard output: name a file")
        if role := taken.get(identity(path)):
            raise ValueError(f"writing {path} would replace {role}: choose another name")
        taken[identity(path)] = "the other output"
        check_writable(path)


def _along_x(source: Source) -> Source:
    """A row or a column of a matrix is a signal, if it has positions."""
    values = source.values
    if source.x is None or values.ndim == 1 or values.size != max(values.shape):
        return source
    known: Any = {k: np.ravel(v) for k in _BY_VALUE if (v := getattr(source, k)) is not None}
    return replace(source, values=values.squeeze(), **known)


@contextmanager
def _naming(source: Source, needed: bool) -> Iterator[None]:
    """Say which of several columns an error or a warning is about."""
    if not needed:
        yield
        return
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except ValueError as error:
        raise ValueError(f"{source.name}: {error}") from None
    for each in caught:
        warnings.warn(f"{source.name}: {each.message}", each.category, stacklevel=2)


def _estimate(part: Part) -> Any:
    return denoise(part.y, **part.keywords)


def _estimate_and_band(part: Part) -> Floats:
    """The three along a last axis."""
    keywords = dict(part.keywords)
    if (component := keywords.pop("component", None)) is not None:
        check_choice("component", component, *COMPONENTS)
    result = whole_fit(part._replace(keywords=keywords))
    found, name = result["estimate"].to_dataset(), result.attrs["point_estimate"]
    if component is not None:
        if "components" not in result.children:
            raise ValueError("--component needs a season: give --period, or name no model")
        found, name = result["components"].to_dataset().sel(component=component), "mean"
    return np.stack([found[each].values for each in (name, "lower", "upper")], axis=-1)


@dataclass(frozen=True)
class Job:
    """The options that the commands share."""

    hints: Hints
    noise: str | None
    sigma: float | None
    boundary: str
    channel_axis: int | None
    repeats: bool = False

    def _announced(self, path: Path, source: Source) -> Source:
        for text in source.notes:
            note(f"{name_of(path)}: {text}")
        if self.channel_axis is not None:
            source = replace(source, channel_axis=self.channel_axis)
        return source

    def _sources(self, path: Path) -> list[Source]:
        sources = [self._announced(path, source) for source in files.read_all(path, self.hints)]
        if self.hints.by and not isinstance(sources[0].original, Table):
            raise ValueError(f"--by names columns of a table, and {name_of(path)} holds arrays")
        if self.repeats:  # the command line restores the filters when it ends
            warnings.simplefilter("ignore", MixedSeriesWarning)
        elif several := label_columns.several_series(sources):
            by = shlex.quote(",".join([*label_columns.by_of(sources[0]), *several.labels]))
            raise ValueError(
                f"{name_of(path)}: {several}: pass --by {by} to `denoise` or `fit`, which then fit "
                "each by itself; or --repeats if they really are repeats of one series"
            )
        return sources

    def read_all(self, path: Path) -> list[Source]:
        return list(map(_along_x, self._sources(path)))

    def read(self, path: Path) -> Source:
        source, *more = self.read_all(path)
        if more or label_columns.by_of(source):
            raise ValueError(
                "only `denoise` and `fit` take several series: pass one --column or --row"
            )
        return source

    def parts(self, source: Source, **more: Any) -> list[Part]:
        """A part for each label of --by; without it, one for the whole."""
        keywords = self.keywords(source) | more
        if not label_columns.by_of(source):
            return [Part({}, np.arange(len(source.values)), None, source.values, keywords)]
        return grouping.split(source.values, label_columns.labels(source), keywords)

    def keywords(self, source: Source) -> dict[str, Any]:
        return {
            "noise": self.noise,
            "sigma": self.sigma if source.sigma is None else source.sigma,
            "exposure": source.exposure,
            "trials": source.trials,
            "censored": source.censored,
            "boundary": self.boundary,
            "x": source.x,
            "channel_axis": source.channel_axis,
            "memory": self.hints.memory,
        }

    def model(self, name: str | None, options: dict[str, Any], source: Source) -> Model | None:
        """None leaves the choice of the model, and so of the noise, to the library."""
        if name is None and not options:
            return None
        if name is None and inputs.lazy_array(source.values) is not None:
            name = "warp"
        if name is None:  # the options are for whichever model the library would take
            shape, axis = np.shape(source.values), source.channel_axis
            axis = None if axis is None else inputs.checked_channel_axis(axis, shape)
            name = choose(None, shape, axis, 1e9 * self.hints.memory).name
            if name == Patches.name and not options.keys() <= options_of(Patches).keys():
                name = "warp"  # on a picture, WARP's options have always meant WARP
        return make_model(name, options)

    def _result(
        self, source: Source, band: bool, scheduler: Any, **more: Any
    ) -> tuple[Result, str]:
        """With what went wrong, if some groups have no estimate."""
        data, job = _along_x(source), _estimate_and_band if band else _estimate
        parts, failed = self.parts(data, **more), ""
        if parts[0].key:
            spreading = Spreading.among(parts[0].keywords)._replace(scheduler=scheduler)
            outcomes = run_parts(job, parts, spreading)
            found = in_input_order(parts, outcomes, data.values.shape + (3,) * band)
            failed = failures(parts, outcomes)
        else:
            found = job(parts[0])
        if band:
            return Result(source, found[..., 0], (found[..., 1], found[..., 2])), failed
        if data is not source:
            found = np.asarray(found).reshape(source.values.shape)
        return Result(source, found), failed

    def denoise(
        self,
        paths: tuple[Path, Path],
        name: str | None,
        options: dict[str, Any],
        band: bool = False,
        scheduler: Any = None,
        **more: Any,
    ) -> None:
        """Each column is fitted by itself, as it would be in a run of its own."""
        path, output = paths
        sources = self._sources(path)
        models = [self.model(name, options, source) for source in sources]
        for model in models:
            if band and model is not None and not model.has_posterior:
                raise ValueError(f"--band needs a posterior, and {model.name} gives none")
        for source in (each for each in sources if isinstance(each.original, Table)):
            with _naming(source, len(sources) > 1):
                as_numbers(source.values)  # an empty column fails before the others are fitted
        files.check_output(output, sources, self.hints, band)
        results, troubles = [], []
        for source, model in zip(sources, models, strict=True):
            about = f"{name_of(path)}: " + f"{source.name}: " * (len(sources) > 1)
            with _naming(source, len(sources) > 1), on_choice(partial(note, about=about)):
                result, failed = self._result(source, band, scheduler, model=model, **more)
            results.append(result)
            troubles += [about + failed] * bool(failed)
        files.write_all(output, results)
        if troubles:
            raise ValueError(f"{'. '.join(troubles)}. The output has the other groups' estimates")
