"""The rest of the user's model, as functions of the terms' signals and of the other variables."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.sampler import Point
from bayeslet.models.symbolic.conditional.degree import degree
from bayeslet.models.symbolic.term import Signal


class Conditional(NamedTuple):
    """The log likelihood as a function of one signal, with all else held."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]


class Formula:
    """A graph that is compiled when it is first needed."""

    def __init__(self, output: Any, inputs: list[Any], options: dict[str, Any]) -> None:
        used = set(ancestors([output]))
        self.output, self._options = output, options
        self.inputs = [given for given in inputs if given in used]

    @cached_property
    def _function(self) -> Any:
        return pm.compile(
            self.inputs, self.output, trust_input=True, on_unused_input="ignore", **self._options
        )

    def __call__(self, values: Point) -> Any:
        return self._function(*(values[given.name] for given in self.inputs))

    def of(self, name: str, values: Point) -> Callable[[Floats], Any]:
        """The function of one input, with the others at `values`."""
        arguments = [values[given.name] for given in self.inputs]
        places = [place for place, given in enumerate(self.inputs) if given.name == name]

        def function(signal: Floats) -> Any:
            for place in places:
                arguments[place] = signal
            return self._function(*arguments)

        return function


class Likelihood(NamedTuple):
    """The terms of the log density that one signal enters."""

    name: str
    value: Formula
    gradient: Formula
    quadratic: bool

    def at(self, values: Point) -> Conditional:
        return Conditional(self.value.of(self.name, values), self.gradient.of(self.name, values))


def _slope(total: Any, signal: Any, term: str) -> Any:
    try:
        return pt.grad(total, signal, disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError) as error:
        raise ValueError(
            f"bayeslet's step needs the gradient of {term} in {signal.name}, and an Op on the way "
            f"has none: {error}"
        ) from None


class Rest:
    """All terms of the model's log density but those of the variables `own`.

    Each signal, by its name and in the kernels' units, is an input beside the value variables.
    """

    def __init__(
        self, model: pm.Model, own: list[Any], sizes: dict[str, int], options: dict[str, Any]
    ) -> None:
        self._signals = {name: pt.dvector(name, shape=(size,)) for name, size in sizes.items()}
        others = [model.rvs_to_values[rv] for rv in model.free_RVs if rv not in own]
        self._inputs, self._options = [*self._signals.values(), *others], options
        terms = [term for term in (*model.basic_RVs, *model.potentials) if term not in own]
        factors = [pt.sum(factor) for factor in model.logp(terms, sum=False)] if terms else []
        cuts = {
            variable: self._signals[variable.owner.op.signal]
            for variable in ancestors(factors)
            if variable.owner and isinstance(variable.owner.op, Signal)
            if variable.owner.op.signal in self._signals
        }
        factors = graph_replace(factors, cuts) if cuts else factors
        self._factors = {term.name: factor for term, factor in zip(terms, factors, strict=True)}
        self._refuse_shortcuts({model.rvs_to_values[rv]: rv.name for rv in own})
        self.total = self._formula(pt.add(np.float64(0), *factors))

    def _refuse_shortcuts(self, own: dict[Any, str]) -> None:
        for term, factor in self._factors.items():
            if used := sorted(own[given] for given in ancestors([factor]) if given in own):
                raise ValueError(
                    f"{term} depends on {', '.join(used)} directly. bayeslet's step can sample "
                    "a model that uses a prior only through its signal."
                )

    def _formula(self, output: Any) -> Formula:
        return Formula(output, self._inputs, self._options)

    def likelihood(self, name: str) -> Likelihood:
        signal = self._signals[name]
        factors = {term: f for term, f in self._factors.items() if degree(f, signal)}
        total = pt.add(np.float64(0), *factors.values())
        slopes = [_slope(factor, signal, term) for term, factor in factors.items()]
        gradient = pt.add(pt.zeros(signal.type.shape), *slopes)
        quadratic = degree(total, signal) <= 2
        return Likelihood(name, self._formula(total), self._formula(gradient), quadratic)
