"""The PyMC step method for the variables that `prior` adds to the user's model."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS, BlockedStep
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from bayeslet.models.core.sampler import Point
from bayeslet.models.symbolic.conditional.graph import Likelihood, Rest
from bayeslet.models.symbolic.conditional.update import Update
from bayeslet.models.symbolic.marks import Fingerprints, altered, fingerprints, note_on
from bayeslet.models.symbolic.points import Translation
from bayeslet.models.symbolic.step import STEP_NAME
from bayeslet.models.symbolic.term import Term

_LONGEST_WAIT = 30
_SURVEYS = frozenset(10 * 2**k for k in range(12))  # tuning steps after the wait


class Declared(NamedTuple):
    """The note on each of a term's variables. Unpickling one also registers the step."""

    name: str
    term: Term
    fingerprints: Fingerprints


class _Part(NamedTuple):
    term: Term
    translation: Translation
    likelihood: Likelihood


def _unwrapped(error: BaseException) -> BaseException:
    """Numba calls Python to return an array, and a Ctrl-C raised there becomes a `SystemError`.

    PyMC would then discard the draws so far.
    """
    while isinstance(error, SystemError) and error.__cause__:
        error = error.__cause__
    return error


@dataclass_state
class TermStepState(StepMethodState):
    tune: bool


class TermStep(BlockedStep):
    """Updates each term in turn, with the model's other variables at their current values.

    In the first steps of tuning the signals wait at zero. A noise level then starts too high, from
    where it falls quickly; one that starts too low lets the signal take up the noise, and stays.
    The statistic ``name::gibbs`` says whether a term needed no Metropolis correction.
    """

    name = STEP_NAME
    _state_class = TermStepState

    def __init__(
        self,
        vars: Any,
        model: Any = None,
        rng: Any = None,
        compile_kwargs: dict[str, Any] | None = None,
        **unused: Any,
    ) -> None:
        model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars, model)
        own = [model.values_to_rvs[value] for value in self.vars]
        notes = {note.name: note for rv in own if (note := note_on(rv, Declared))}
        by_term = {name: self._checked(model, note) for name, note in notes.items()}
        sizes = {name: note.term.data.standardised.size for name, note in notes.items()}
        rest = Rest(model, own, sizes, compile_kwargs or {})
        self._parts = {
            name: _Part(
                notes[name].term, Translation(model, rvs, f"{name}::"), rest.likelihood(name)
            )
            for name, rvs in by_term.items()
        }
        self._total = rest.total
        others = [value for value in model.value_vars if value not in self.vars]
        self._movable = {value.name for value in others if value.dtype == "float64"}
        self._has_others = bool(others)
        self.stats_dtypes_shapes: Any = {f"{name}::gibbs": (bool, []) for name in notes}
        self.stats_dtypes = [dict.fromkeys(self.stats_dtypes_shapes, bool)]
        self.setup_chain(get_random_generator(rng), 0, 0)

    def _checked(self, model: pm.Model, note: Declared) -> list[Any]:
        """A term's variables, if they are all ours and still as they were declared."""
        rvs = [rv for rv in model.free_RVs if rv.name in note.fingerprints]
        changed = altered(fingerprints(model, rvs), note.fingerprints)
        changed |= {rv.name for rv in rvs if model.rvs_to_values[rv] not in self.vars}
        if changed:
            raise ValueError(
                f"bayeslet's step updates all variables of the prior {note.name} as it was "
                "declared, but these were removed, altered or given to another step: "
                f"{', '.join(sorted(changed))}. Set hyperparameters through the model's options."
            )
        return rvs

    @staticmethod
    def competence(var: Any, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if note_on(var, Declared) else Competence.INCOMPATIBLE

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune = tune > 0
        self._count = -min(tune // 10, _LONGEST_WAIT) if self._has_others else 0
        # NUTS takes its scales from the last steps of tuning, and needs those with a signal held.
        self._sliding = tune // 4
        self._updates: dict[str, Update] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A chain's updates hold addresses, which mean nothing in another process."""
        return vars(self) | {"_updates": {}}

    def step(self, point: Point) -> tuple[Point, list[dict[str, bool]]]:
        self._count += 1
        if self._count <= 0:
            return point, [dict.fromkeys(self.stats_dtypes_shapes, False)]
        try:
            with np.errstate(all="ignore"):  # a proposal may overflow, and is then refused
                return self._move(point)
        except SystemError as error:
            raise _unwrapped(error) from None

    def _move(self, point: Point) -> tuple[Point, list[dict[str, bool]]]:
        fresh, stats = not self._updates, {}
        for name, (term, translation, likelihood) in self._parts.items():
            if fresh:
                self._updates[name] = Update(term, likelihood, self._total, self._movable, self.rng)
            self._updates[name].load(translation.read(point))
        values = {name: np.asarray(value) for name, value in point.items()}
        values |= {name: update.signal for name, update in self._updates.items()}
        for name, update in self._updates.items():
            if fresh and not update.signal.any():
                update.disperse(values)
            stats[f"{name}::gibbs"] = update.advance(values)
            slid = {} if self.tune and self._count > self._sliding else update.slide(values)
            values |= slid
            if self.tune:
                update.learn(values, self._count in _SURVEYS)
            point = self._parts[name].translation.written(update.variables(), point | slid)
        return point, [stats]


# First in the list, because PyMC gives a tie in competence to the earlier step.
STEP_METHODS.insert(0, TermStep)
