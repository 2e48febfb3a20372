"""The draws that are kept of Markov chains."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import Labelled, Run
from bayeslet.models.core.observations import Observations


class Store:
    """Evenly spaced draws of all chains, as many as the budget allows."""

    def __init__(self, data: Observations, run: Run, chains: int, size: int) -> None:
        """A draw takes `size` values."""
        self._data, self._stored = data, replace(run, chains=chains).stored_draws(size)
        self._signals = np.empty((chains, self._stored.size, *data.standardised.shape))
        self._records: list[list[dict[str, Labelled]]] = [[] for _ in range(chains)]

    def keep(
        self, chain: int, draws: range, signals: Floats, records: list[dict[str, Labelled]]
    ) -> None:
        slots = slice(*np.searchsorted(self._stored, [draws.start, draws.stop]))
        chosen = self._stored[slots] - draws.start
        self._signals[chain, slots] = self._data.in_data_units(signals[chosen])
        self._records[chain] += [records[index] for index in chosen]

    def signals(self, chains: slice) -> Floats:
        return self._signals[chains, : len(self._records[chains][0])]

    def parameters(self, chains: slice) -> dict[str, Labelled]:
        records = self._records[chains]
        return {
            name: (dims, np.array([[draw[name][1] for draw in chain] for chain in records]))
            for name, (dims, _) in records[0][0].items()
        }


def add_to(sums: dict[str, Any], terms: dict[str, Any]) -> None:
    for name, term in terms.items():
        sums[name] = sums.get(name, 0) + term
