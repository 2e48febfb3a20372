"""What R-hat and the effective sample sizes must reach. No limit depends on the number of draws."""

import math
from typing import NamedTuple


class Limits(NamedTuple):
    r_hat: float  # the largest that passes
    ess_bulk: int  # the smallest
    ess_tail: int

    def for_worst_of(self, count: int) -> "Limits":
        """The worst of many estimates lies further out than one, even if all chains are sound.

        The allowance is about what 4 chains of 150 independent draws need, by simulation.
        """
        count = min(max(count, 1), _MOST_ALLOWED_FOR)
        return Limits(
            round(self.r_hat + 0.006 * math.log10(count), 3),
            round(self.ess_bulk * count ** (-1 / 18)),
            round(self.ess_tail * count ** (-1 / 12)),
        )


_MOST_ALLOWED_FOR = 4096

OF_SIGNAL = Limits(1.01, 400, 400)
OF_HYPERPARAMETER = Limits(1.05, 100, 100)
"""Hyperparameters mix more slowly than the signal and are seldom reported."""
