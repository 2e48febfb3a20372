"""The PyMC step method that runs a built model's compiled sampler."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS, BlockedStep
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from bayeslet.models.core.markov import MarkovSampler, Point
from bayeslet.models.core.seasonal import with_any_season
from bayeslet.models.symbolic.marks import Fingerprints, altered, fingerprints, mark, note_on
from bayeslet.models.symbolic.points import Translation

STEP_NAME = "nuts"
"""`pymc.sample` refuses `target_accept` unless a step has this name. Ours have no step size."""


class _Built(NamedTuple):
    sampler: MarkovSampler[Any]
    fingerprints: Fingerprints


def _all_fingerprints(model: pm.Model) -> Fingerprints:
    return fingerprints(model, [*model.basic_RVs, *model.potentials])


def attach(model: pm.Model, sampler: MarkovSampler[Any]) -> pm.Model:
    """Mark a finished model so that `pymc.sample` gives it to `sampler`."""
    built = _Built(with_any_season(sampler), _all_fingerprints(model))
    for rv in model.free_RVs:
        mark(rv, built)
    return model


@dataclass_state
class KernelStepState(StepMethodState):
    fresh: bool


class KernelStep(BlockedStep):
    """Updates all variables of a bayeslet model with the model's own compiled sampler.

    PyMC starts every chain of a custom step at the same point, which would leave R-hat little to
    detect. So variables still at their default start are first redrawn from a dispersed one.
    """

    name = STEP_NAME
    stats_dtypes_shapes: Any = {"lp": (np.float64, [])}  # noqa: RUF012
    _state_class = KernelStepState

    def __init__(self, vars: Any = None, model: Any = None, rng: Any = None, **unused: Any) -> None:
        self.model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars or self.model.value_vars, self.model)
        notes = [note for rv in self.model.free_RVs if (note := note_on(rv, _Built))]
        if not notes:
            raise ValueError("KernelStep needs a model made by a bayeslet model's build method")
        self.sampler, self._declared = notes[0]
        self._check()
        self._translation = Translation(self.model, self.model.free_RVs)
        self._default = self.model.initial_point(random_seed=0)
        for rv in self.model.free_RVs:
            if self.model.rvs_to_initial_values[rv] is not None:
                del self._default[self._translation.slots[rv.name].key]
        self.rng, self.fresh = get_random_generator(rng), True
        self._state: Any = None

    def _check(self) -> None:
        changed = altered(_all_fingerprints(self.model), self._declared)
        changed |= {value.name for value in self.model.value_vars if value not in self.vars}
        if changed:
            raise ValueError(
                "bayeslet's sampler updates all variables of the model as it was built, but these "
                f"were added, altered or given to another step: {', '.join(sorted(changed))}. "
                "A built model already holds the likelihood of its data, and a second one would "
                "count them twice. To write your own likelihood or add other terms, start from "
                "an empty pm.Model and add the signal with the model's `prior` method."
            )

    @staticmethod
    def competence(var: Any, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if note_on(var, _Built) else Competence.INCOMPATIBLE

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._check()
        self.fresh = True

    def _dispersed(self, point: Point) -> Point:
        """A new chain's values for those variables that are still at their default start."""
        self._state = self.sampler.start(self.rng)
        start = self.sampler.point_of(self._state, self.rng)
        return {
            name: np.array(start[name])
            for name, (key, _) in self._translation.slots.items()
            if name in start and np.array_equal(point[key], self._default.get(key))
        }

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        sampler, values = self.sampler, self._translation.read(point)
        if self.fresh:
            values |= self._dispersed(point)
            self.fresh = False
        # Between steps the state keeps what is no variable of the model, such as an anchor.
        state = self._state or sampler.start(self.rng)
        sampler.move_to(values, state)
        self._state = state = sampler.step(state, self.rng)
        values |= sampler.point_of(state, self.rng)
        return self._translation.written(values, point), [{"lp": sampler.log_likelihood(state)}]


# First in the list, because PyMC gives a tie in competence to the earlier step.
STEP_METHODS.insert(0, KernelStep)
