"""What a reader returns, and what it may be told."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayeslet.models.core.model import DEFAULT_MEMORY, require_memory


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open, and the memory budget in GB."""

    column: str | None = None
    decimal: str | None = None
    x: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    memory: float = DEFAULT_MEMORY
    sigma_column: str | None = None
    exposure_column: str | None = None

    def companions(self) -> dict[str, tuple[str, str]]:
        """For each field of `Source` that a column is to fill: the column, and its option."""
        named = {"sigma": self.sigma_column, "exposure": self.exposure_column}
        return {k: (name, f"--{k}-column") for k, name in named.items() if name is not None}

    def admit(self, shape: Sequence[int]) -> None:
        """Refuse an array whose header claims more than could be worked on."""
        what = f"an array of shape {tuple(shape)}"
        require_memory(24 * math.prod(map(int, shape)), 1e9 * self.memory, what, "Store it as Zarr")


@dataclass(frozen=True)
class Source:
    """The data of a file, and in `original` whatever its writer needs to keep the rest."""

    values: Any
    name: str
    channel_axis: int | None = None
    original: Any = None
    notes: tuple[str, ...] = ()
    x: Any = None
    sigma: Any = None
    exposure: Any = None


def pick(names: Sequence[str], wanted: str | None, what: str, option: str) -> str:
    """The only one of `names`, or the wanted one in any letter case."""
    matches = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if wanted in names or len(matches) == 1:
        return str(wanted) if wanted in names else matches[0]
    if not names:
        raise ValueError(f"it holds no {what}")
    trouble = f"several {what}s" if matches else f"no {what} {wanted!r}"
    raise ValueError(f"it has {trouble}: choose one of {', '.join(map(repr, names))} with {option}")


def unused_name(taken: Any) -> str:
    name = "estimate"
    while name in taken:
        name += "_"
    return name
