"""The budget of a fit: its draws, threads, memory and random numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Integers

DEFAULT_MEMORY = 4.0
"""The memory budget, in GB."""


def require_memory(size: float, budget: float, what: str, remedy: str) -> None:
    if size > budget:
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB, and the budget is {budget / 1e9:g} GB. "
            f"{remedy}, or raise `memory` (--memory on the command line)."
        )


class Patience(NamedTuple):
    """Chains go on until the signal is within these limits, which lie inside the verdict's."""

    r_hat: float = 1.01
    ess: float = 400
    efforts: tuple[float, ...] | None = None  # factors on the sweeps, in place of a sampler's own
    fresh_starts: int | None = None  # after so many, chains that are still far apart are given up


class Schedule(NamedTuple):
    """How Markov chains spend a run's draws."""

    judged: bool = True  # whether anybody will ask if they converged
    patience: Patience | None = Patience()  # None: they stop at their draws, mixed or not
    least_a_shift: int | None = None  # if given, shifts share the draws, and each gets so many


@dataclass(frozen=True)
class Run:
    """How much work to do. A model takes the fields that apply to it."""

    seed: np.random.SeedSequence
    cores: int
    only: str | None = None  # the one entry of the estimate that is wanted, if nothing else is
    draws: int = 1000
    tune: int | None = None
    chains: int = 4
    probability: float = 0.95
    memory: float = DEFAULT_MEMORY * 1e9  # bytes
    stored_share: float = 1 / 16  # of the memory, for stored draws
    progress: Callable[[float], None] = lambda share: None  # told each share of the work done
    schedule: Schedule = Schedule()  # noqa: RUF009

    @property
    def estimate_only(self) -> bool:
        return self.only is not None

    @property
    def judged(self) -> bool:
        """Whether the draws are the result, and not a step towards it."""
        return self.schedule.judged and not self.estimate_only

    def share(self, part: float) -> "Run":
        """The same run, for a step that is this part of the work."""
        return replace(self, progress=lambda done: self.progress(part * done))

    def brief(self, chains: int, tune: int, draws: int, only: str | None = None) -> "Run":
        """A short run, as a step towards the result. Shifts share its draws."""
        schedule = Schedule(judged=False, patience=None, least_a_shift=1)
        return replace(self, chains=chains, tune=tune, draws=draws, only=only, schedule=schedule)

    def scheduled(self, **changes: object) -> "Run":
        """The same run, with these fields of its `Schedule` changed."""
        return replace(self, schedule=self.schedule._replace(**changes))  # type: ignore[arg-type]

    def require(self, size: float, what: str, remedy: str) -> None:
        """Refuse work that would take more than the budget, before any of it is taken."""
        require_memory(size, self.memory, what, remedy)

    def generators(self, count: int) -> list[np.random.Generator]:
        """New independent streams."""
        return [np.random.default_rng(child) for child in self.seed.spawn(count)]

    def stored_draws(self, size: int) -> Integers:
        """Which of its draws, of `size` values each, a chain stores: evenly spaced, in budget."""
        room = int(self.memory * self.stored_share) // (8 * size * self.chains)
        count = min(self.draws, max(room, 1))
        return np.arange(0 if self.estimate_only else count) * self.draws // count
