"""One value's log density, and its slopes in the linked signal, for shares, amounts and bounds.

`slopes` are the score and the information: the first derivative, and minus the second.
"""

import math

from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import exp, log, log_add
from bayeslet.kernels.special.mills import mills
from bayeslet.kernels.special.rising import log_rising, log_rising_slope

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@routine
def log_share(successes: float, trials: float, log_odds: float, dispersion: float) -> float:
    """The beta-binomial's, less what depends on the dispersion alone.

    The trials share a chance that is Beta(p / dispersion, (1 − p) / dispersion).
    """
    log_failure = -log_add(0.0, log_odds)
    total = successes * log_odds + trials * log_failure
    if successes > 1:
        total += log_rising(exp(log_odds + log_failure) / dispersion, successes)
    if trials - successes > 1:
        total += log_rising(exp(log_failure) / dispersion, trials - successes)
    return total


@routine
def share_slopes(
    successes: float, trials: float, log_odds: float, dispersion: float
) -> tuple[float, float]:
    """The information is the quasi-likelihood's, which cannot be negative."""
    log_failure = -log_add(0.0, log_odds)
    chance, against = exp(log_odds + log_failure), exp(log_failure)
    failures = trials - successes
    if successes > 1:
        successes += log_rising_slope(chance / dispersion, successes)
    if failures > 1:
        failures += log_rising_slope(against / dispersion, failures)
    worth = trials * (1.0 + dispersion) / (1.0 + trials * dispersion)
    return against * successes - chance * failures, worth * chance * against


@inlined
def amount_slopes(
    amount: float, log_mean: float, dispersion: float, power: float
) -> tuple[float, float]:
    """Under the variance dispersion × mean^power."""
    rising = exp(min((2.0 - power) * log_mean, 100.0)) / dispersion
    falling = amount * exp(min((1.0 - power) * log_mean, 100.0)) / dispersion
    return falling - rising, (power - 1.0) * falling + (2.0 - power) * rising


@routine
def log_normal_cdf(z: float) -> float:
    log_tail = log(mills(abs(z))) - 0.5 * z * z - _LOG_ROOT_TWO_PI
    return log_tail if z < 0 else log(1.0 - exp(log_tail))


@routine
def normal_cdf_slopes(z: float) -> tuple[float, float]:
    density, ratio = exp(-0.5 * z * z - _LOG_ROOT_TWO_PI), mills(abs(z))
    hazard = 1.0 / ratio if z < 0 else density / (1.0 - density * ratio)
    return hazard, min(max(hazard * (hazard + z), 0.0), 1.0)
