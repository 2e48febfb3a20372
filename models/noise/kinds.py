"""The kinds of noise that have unknown parameters, and what each says of them."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeslet.kernels.likelihood.dispersion import LEAST, POWERS
from bayeslet.kernels.likelihood.series import (
    CORRELATION,
    DISPERSION,
    DRIFT,
    FLOOR,
    GAIN,
    JUMP,
    PHASE,
    POWER,
    RUNG_HEIGHT,
    RUNGS,
    SHARE,
    SIZE,
    VARIANCE,
    Series,
    State,
)


class Scalar(NamedTuple):
    """A variable of the PyMC model is (parameter − low) / width, which has a standard range."""

    place: int
    low: float = 0.0
    width: float = 1.0


class Kind:
    """The kernels update a kind's variables, and `symbolic.noise` declares them in PyMC."""

    scalars: ClassVar[dict[str, Scalar]] = {}
    """By their names in the PyMC model."""

    arrays: ClassVar[dict[str, str]] = {}
    """For each variable of the PyMC model that is an array, its field of `State`."""

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        """Set dispersed first values."""

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        """The parameters for the result, in the data's units. `sigma` is the values' unit.

        A name that starts with an underscore holds a value for each observation, which only the
        noise's `law` reads.
        """
        return {}


class Level(Kind):
    """One unknown noise level."""

    scalars: ClassVar = {"noise_variance": Scalar(VARIANCE)}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[VARIANCE] = np.exp(rng.normal(0, 0.5))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        return {"sigma": sigma * np.sqrt(found[VARIANCE] / (1 - found[CORRELATION] ** 2))}


class Varying(Kind):
    """A noise level that walks along the data, and may jump."""

    scalars: ClassVar = {
        "noise_phase": Scalar(PHASE),
        "noise_drift": Scalar(DRIFT),
        "noise_jump": Scalar(JUMP),
    }
    arrays: ClassVar = {"noise_rung": "rung"}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[PHASE] = rng.random()
        state.parameters[[DRIFT, JUMP]] = rng.uniform(0.2, 1, 2) * [0.1, 0.002]
        state.rung[:] = RUNGS // 2

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        log_variance = RUNG_HEIGHT * (state.rung - RUNGS // 2 + found[PHASE])
        sd = sigma * np.exp(log_variance / 2) / np.sqrt(1 - found[CORRELATION] ** 2)
        return {"noise_drift": found[DRIFT], "noise_jump": found[JUMP], "_sd": sd}


class Proportional(Kind):
    """Noise that grows with the signal: its variance is a + b |f|^p."""

    scalars: ClassVar = {
        "noise_floor": Scalar(FLOOR),
        "noise_gain": Scalar(GAIN),
        "noise_power": Scalar(POWER, 1.0),
    }

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[[FLOOR, GAIN]] = 0.5 * np.exp(rng.normal(0, 0.5, 2))
        state.parameters[POWER] = 1 + rng.random()

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        unit, typical_size = sigma**2 / (1 - found[CORRELATION] ** 2), sigma / series.unit
        return {
            "noise_a": unit * found[FLOOR],
            "noise_b": unit * found[GAIN] / typical_size ** found[POWER],
            "noise_p": found[POWER],
        }


class Outliers(Kind):
    """A share of the values lies far from the signal."""

    scalars: ClassVar = {"outlier_share": Scalar(SHARE), "outlier_size": Scalar(SIZE)}
    arrays: ClassVar = {"outlying": "outlying", "outlier_tail": "tail", "outlier_offset": "offset"}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[SHARE] = rng.uniform(0.01, 0.1)
        state.parameters[SIZE] = 30 * np.exp(rng.normal(0, 0.5))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = {
            "outlier_share": state.parameters[SHARE],
            "outlier_scale": sigma * np.sqrt(state.parameters[SIZE]),
        }
        if series.correlated:
            found["_offset"] = sigma * state.outlying * state.offset
        return found


class Autocorrelated(Kind):
    """AR(1) noise, whose correlation falls with distance."""

    scalars: ClassVar = {"noise_persistence": Scalar(CORRELATION, -1.0, 2.0)}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[CORRELATION] = rng.uniform(0, 0.8)

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        return {"autocorrelation": state.parameters[CORRELATION]}


class Overdispersed(Kind):
    """Counts whose variance is mean + dispersion × mean². Poisson counts have no parameter."""

    scalars: ClassVar = {"dispersion": Scalar(DISPERSION)}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[DISPERSION] = np.exp(rng.normal(-2, 1))

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        return {"dispersion": state.parameters[DISPERSION]}


class Gamma(Overdispersed):
    """Amounts whose variance is dispersion × mean²."""

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[DISPERSION] = 2 * LEAST + series.unit**2 * np.exp(rng.normal(0, 0.5))


class Tweedie(Gamma):
    """Amounts, some of them 0, whose variance is dispersion × mean^p."""

    scalars: ClassVar = {
        "noise_dispersion": Scalar(DISPERSION),
        "noise_power": Scalar(POWER, POWERS[0], POWERS[1] - POWERS[0]),
    }

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        super().start(series, state, rng)
        state.parameters[POWER] = rng.uniform(1.3, 1.7)

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        found = state.parameters
        dispersion = found[DISPERSION] * sigma ** (2 - found[POWER])
        return {"dispersion": dispersion, "noise_p": found[POWER]}


class Clustered(Kind):
    """Trials that share their luck: the dispersion is the correlation of any two of them."""

    scalars: ClassVar = {"noise_dispersion": Scalar(DISPERSION)}

    def start(self, series: Series, state: State, rng: np.random.Generator) -> None:
        state.parameters[DISPERSION] = np.exp(rng.normal(-1, 1)) / (series.scale.mean() - 1)

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        odds = state.parameters[DISPERSION]
        return {"dispersion": odds / (1 + odds)}


class Imputed(Kind):
    """Censored values under correlated noise. Otherwise they are integrated out."""

    arrays: ClassVar = {"censored_beyond": "beyond"}

    def record(self, series: Series, state: State, sigma: float) -> dict[str, Any]:
        back = -series.censored
        back[back != 0] *= sigma * state.beyond
        return {"_at_bound": back}
