"""Which draw of which member each draw of a mixture is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.posterior import Posterior


class Picks(NamedTuple):
    """Indexed by the mixture's chain and draw."""

    source: Integers  # the member
    row: Integers  # its draw, counted through all its chains

    def of_draws(self, arrays: Sequence[Any]) -> Floats:
        """From an array for each member, which leads with its chains and draws."""
        found = np.empty((*self.source.shape, *arrays[0].shape[2:]))
        for member, array in enumerate(arrays):
            slots = self.source == member
            found[slots] = array[np.divmod(self.row[slots], array.shape[1])]
        return found


def _by_chain(part: Posterior, chains: int, rng: np.random.Generator) -> Integers:
    """A member's rows as `chains` chains, each passing through the shifts at every step."""
    own_chains, steps = np.shape(part.draws)[:2]  # type: ignore[arg-type]
    by_shift = np.arange(own_chains * steps).reshape(-1, chains, steps)
    count = len(by_shift)
    shifts = rng.permuted(np.tile(np.arange(count), (steps, 1)), axis=1).ravel()
    return by_shift[shifts, :, np.repeat(np.arange(steps), count)].T


def pick_draws(
    parts: Sequence[Posterior], weights: Floats, chains: int, wanted: int, rng: np.random.Generator
) -> Picks:
    """A member's draws keep their order and appear once."""
    pools = [_by_chain(part, chains, rng) for part in parts]
    room = min(pool.shape[1] / weight for pool, weight in zip(pools, weights, strict=True))
    count = max(int(min(wanted, room)), 1)
    source, row = np.empty((2, chains, count), int)
    for chain in range(chains):
        marks = (rng.random() + rng.permutation(count)) / count
        source[chain] = np.searchsorted(np.cumsum(weights)[:-1], marks)
        for member, pool in enumerate(pools):
            slots = np.flatnonzero(source[chain] == member)
            row[chain, slots] = pool[chain, np.arange(slots.size) % pool.shape[1]]
    return Picks(source, row)
