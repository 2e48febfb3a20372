"""What the command line does with a file, apart from parsing its options."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayeslet import files, inputs
from bayeslet.api import denoise
from bayeslet.atomic import check_writable
from bayeslet.files.source import Hints, Source
from bayeslet.models.core.catalogue import make_model, options_of
from bayeslet.models.core.model import Model
from bayeslet.models.patches import Patches
from bayeslet.problem import choose


def note(text: object) -> None:
    print(text, file=sys.stderr)


def check_paths(sources: list[Path], *outputs: Path | None) -> None:
    """No output may be an input, or another output, and each must be writable."""
    wanted = [path for path in outputs if path is not None]

    def identity(path: Path) -> Any:
        return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()

    taken = dict.fromkeys(map(identity, sources), "the input")
    for path in wanted:
        if role := taken.get(identity(path)):
            raise ValueError(f"writing {path} would replace {role}: choose another name")
        taken[identity(path)] = "the other output"
        check_writable(path)


@dataclass(frozen=True)
class Job:
    """The options that the commands share."""

    hints: Hints
    noise: str | None
    sigma: float | None
    boundary: str
    channel_axis: int | None

    def read(self, path: Path) -> Source:
        source = files.read(path, self.hints)
        for text in source.notes:
            note(f"{path}: {text}")
        return (
            source if self.channel_axis is None else replace(source, channel_axis=self.channel_axis)
        )

    def keywords(self, source: Source) -> dict[str, Any]:
        return {
            "noise": self.noise,
            "sigma": self.sigma if source.sigma is None else source.sigma,
            "exposure": source.exposure,
            "boundary": self.boundary,
            "x": source.x,
            "channel_axis": source.channel_axis,
            "memory": self.hints.memory,
        }

    def model(self, name: str | None, options: dict[str, Any], source: Source) -> Model | None:
        """None leaves the choice of the model, and so of the noise, to the library."""
        if name is None and not options:
            return None
        shape = np.shape(source.values)
        axis = inputs.checked_channel_axis(source.channel_axis, shape)
        name = name or ("warp" if inputs.lazy_array(source.values) is not None else None)
        if name is None:
            name = choose(None, shape, axis, 1e9 * self.hints.memory).name
            if name == Patches.name and not options.keys() <= options_of(Patches).keys():
                name = "warp"  # on a picture, WARP's options have always meant WARP
        return make_model(name, options)

    def denoise(
        self, paths: tuple[Path, Path], name: str | None, options: dict[str, Any], **more: Any
    ) -> None:
        source = self.read(paths[0])
        files.check_output(paths[1], source, self.hints)
        estimate = denoise(
            source.values, self.model(name, options, source), **self.keywords(source), **more
        )
        files.write(paths[1], estimate, source)
