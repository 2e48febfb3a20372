"""What the command line does with a file, apart from parsing its options."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import files, inputs
from bayeslet.api import denoise, fit
from bayeslet.atomic import check_writable
from bayeslet.files.source import Hints, Result, Source
from bayeslet.files.streams import STANDARD, name_of
from bayeslet.files.tables.table import Table
from bayeslet.models.core.catalogue import make_model, options_of
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.model import Model
from bayeslet.models.core.observations import as_numbers
from bayeslet.models.fitting.seasons import COMPONENTS
from bayeslet.models.patches import Patches
from bayeslet.problem import choose
from bayeslet.progress import on_choice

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


@dataclass(frozen=True)
class Job:
    """The options that the commands share."""

    hints: Hints
    noise: str | None
    sigma: float | None
    boundary: str
    channel_axis: int | None

    def _announced(self, path: Path, source: Source) -> Source:
        for text in source.notes:
            note(f"{name_of(path)}: {text}")
        if self.channel_axis is not None:
            source = replace(source, channel_axis=self.channel_axis)
        return source

    def read(self, path: Path) -> Source:
        return _along_x(self._announced(path, files.read(path, self.hints)))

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

    def _result(self, source: Source, model: Model | None, band: bool, **more: Any) -> Result:
        data = _along_x(source)
        keywords = self.keywords(data) | more
        if not band:
            estimate = denoise(data.values, model, **keywords)
            if data is not source:
                estimate = np.asarray(estimate).reshape(source.values.shape)
            return Result(source, estimate)
        if (component := keywords.pop("component", None)) is not None:
            check_choice("component", component, *COMPONENTS)
        result = fit(data.values, model, **keywords)
        found, name = result["estimate"].to_dataset(), result.attrs["point_estimate"]
        if component is not None:
            if "components" not in result.children:
                raise ValueError("--component needs a season: give --period, or name no model")
            found, name = result["components"].to_dataset().sel(component=component), "mean"
        estimate = found[name].values
        return Result(source, estimate, (found["lower"].values, found["upper"].values))

    def denoise(
        self,
        paths: tuple[Path, Path],
        name: str | None,
        options: dict[str, Any],
        band: bool = False,
        **more: Any,
    ) -> None:
        """Each column is fitted by itself, as it would be in a run of its own."""
        path, output = paths
        sources = [self._announced(path, source) for source in files.read_all(path, self.hints)]
        models = [self.model(name, options, source) for source in sources]
        for model in models:
            if band and model is not None and not model.has_posterior:
                raise ValueError(f"--band needs a posterior, and {model.name} gives none")
        for source in (each for each in sources if isinstance(each.original, Table)):
            with _naming(source, len(sources) > 1):
                as_numbers(source.values)  # an empty column fails before the others are fitted
        files.check_output(output, sources, self.hints, band)
        results = []
        for source, model in zip(sources, models, strict=True):
            about = f"{name_of(path)}: " + f"{source.name}: " * (len(sources) > 1)
            with _naming(source, len(sources) > 1), on_choice(partial(note, about=about)):
                results.append(self._result(source, model, band, **more))
        files.write_all(output, results)
