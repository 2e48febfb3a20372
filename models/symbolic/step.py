"""The PyMC step method that runs a compiled sampler, and its guard against altered models.

A kernel samples one posterior: the one it was written for. `attach` records a fingerprint of the
model as declared, and the step refuses any model whose fingerprint differs.
"""

import hashlib
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS, BlockedStep
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from pytensor.compile import ViewOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from bayeslet.models.core.sampler import Point, Sampler
from bayeslet.models.core.series import SeriesSampler, Walker

_TRANSFORMS: dict[str | None, Any] = {
    None: (np.array, np.array),
    "log": (np.log, np.exp),
    "logodds": (lambda p: np.log(p) - np.log1p(-p), lambda x: 1 / (1 + np.exp(-x))),
}


def _fingerprints(model: pm.Model) -> dict[str, str]:
    """A digest of each term of the model's log density, by the term's name."""
    terms = [*model.basic_RVs, *model.potentials]
    observed = [model.rvs_to_values[rv] for rv in model.observed_RVs]
    known: dict[Any, str] = {}

    def digest(variable: Any) -> str:
        if isinstance(variable.type, RandomType):
            return "rng"
        if isinstance(variable, Constant):
            data = variable.data
            content = (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else data
            return hashlib.sha256(repr(content).encode()).hexdigest()
        return known.get(variable, "mutable")

    for node in toposort([*terms, *observed]):
        if isinstance(node.op, ViewOp):  # only names a Deterministic; copies of a model drop it
            known[node.outputs[0]] = digest(node.inputs[0])
            continue
        text = f"{type(node.op)} {node.op} {[digest(variable) for variable in node.inputs]}"
        for index, output in enumerate(node.outputs):
            name = output.name if output in terms else index
            known[output] = hashlib.sha256(f"{text} {name}".encode()).hexdigest()

    prints = {term.name: digest(term) for term in terms}
    for rv, value in zip(model.observed_RVs, observed, strict=True):
        prints[rv.name] += digest(value)
    for rv in model.free_RVs:
        prints[rv.name] += type(model.rvs_to_transforms[rv]).__name__
    return prints


def attach(model: pm.Model, sampler: Sampler | SeriesSampler) -> pm.Model:
    """Mark a finished model so that `pymc.sample` gives it to `sampler`."""
    declared = sampler, _fingerprints(model)
    for rv in model.free_RVs:
        rv.tag.bayeslet = declared
    return model


@dataclass_state
class KernelStepState(StepMethodState):
    fresh: bool


class KernelStep(BlockedStep):
    """Updates all variables of a bayeslet model with the model's own compiled sampler.

    PyMC starts every chain of a custom step at the same point, which would leave R-hat little to
    detect. So variables still at their default start are first redrawn from a dispersed one.
    """

    name = "bayeslet"
    stats_dtypes_shapes: Any = {"lp": (np.float64, [])}  # noqa: RUF012
    _state_class = KernelStepState

    def __init__(self, vars: Any = None, model: Any = None, rng: Any = None, **unused: Any) -> None:
        self.model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars or self.model.value_vars, self.model)
        tagged = [rv.tag.bayeslet for rv in self.model.free_RVs if hasattr(rv.tag, "bayeslet")]
        if not tagged:
            raise ValueError("KernelStep needs a model made by a bayeslet model's build method")
        self.sampler, self._declared = tagged[0]
        self._check()
        self._names = {
            rv.name: (self.model.rvs_to_values[rv].name, getattr(transform, "name", None))
            for rv, transform in self.model.rvs_to_transforms.items()
            if rv in self.model.free_RVs
        }
        self._default = self.model.initial_point(random_seed=0)
        for rv in self.model.free_RVs:
            if self.model.rvs_to_initial_values[rv] is not None:
                del self._default[self._names[rv.name][0]]
        self.rng, self.fresh = get_random_generator(rng), True
        self._walker: Walker | None = None

    def _check(self) -> None:
        now, declared = _fingerprints(self.model), self._declared
        changed = {name for name in now | declared if now.get(name) != declared.get(name)}
        changed |= {value.name for value in self.model.value_vars if value not in self.vars}
        if changed:
            raise ValueError(
                "bayeslet's sampler updates all variables of the model as it was built, but these "
                f"were added, altered or given to another step: {', '.join(sorted(changed))}. "
                "Sample an altered model with pm.sample(step=pm.NUTS())."
            )

    @staticmethod
    def competence(var: Any, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "bayeslet") else Competence.INCOMPATIBLE

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._check()
        self.fresh = True

    def _start(self) -> Point:
        if isinstance(self.sampler, Sampler):
            return self.sampler.start(self.rng)
        self._walker = self.sampler.start(self.rng)
        return self.sampler.point_of(self._walker, self.rng)

    def _advance(self, state: Point) -> float:
        """Move `state` in place, and return a measure of fit."""
        if isinstance(self.sampler, Sampler):
            return self.sampler.advance(state, self.rng).log_density
        # Between steps the walker keeps what is no variable of the model, such as its anchor.
        walker = self._walker = self._walker or self.sampler.start(self.rng)
        self.sampler.move_to(state, walker)
        self.sampler.update(walker, self.sampler.sweeps, self.rng)
        state.update(self.sampler.point_of(walker, self.rng))
        return self.sampler.log_likelihood(walker)

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        state = {
            name: np.array(_TRANSFORMS[transform][1](point[value]))
            for name, (value, transform) in self._names.items()
        }
        if self.fresh:
            for name, start in self._start().items():
                value = self._names[name][0] if name in self._names else ""
                if value in self._default and np.array_equal(point[value], self._default[value]):
                    state[name] = np.array(start)
            self.fresh = False
        lp = self._advance(state)
        moved = {
            value: np.array(_TRANSFORMS[transform][0](state[name]), point[value].dtype)
            for name, (value, transform) in self._names.items()
        }
        return moved, [{"lp": lp}]


# First in the list, because PyMC gives a tie in competence to the earlier step.
STEP_METHODS.insert(0, KernelStep)
