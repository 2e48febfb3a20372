"""How a step recognises the variables that it was written for, also in a copy of their model.

A kernel samples under one prior: the one it was written for. So the variables carry a fingerprint
of how they were declared, and a step refuses any whose fingerprint has changed.
"""

import hashlib
from copy import copy
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile import ViewOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

type Fingerprints = dict[str, str]


def mark(rv: Any, note: Any) -> None:
    """The note goes on a copy of the variable's Op: PyMC's transforms keep Ops, and drop tags."""
    rv.owner.op = copy(rv.owner.op)
    rv.owner.op.bayeslet = note


def note_on(rv: Any, kind: type) -> Any:
    """The variable's note, if it has one of this kind."""
    note = getattr(rv.owner.op, "bayeslet", None)
    return note if isinstance(note, kind) else None


def fingerprints(model: pm.Model, terms: list[Any]) -> Fingerprints:
    """A digest of each of these terms of the model's log density, by the term's name."""
    observed = {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs if rv in terms}
    known: dict[Any, str] = {}

    def digest(variable: Any) -> str:
        if isinstance(variable.type, RandomType):
            return "rng"
        if isinstance(variable, Constant):
            data = variable.data
            content = (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else data
            return hashlib.sha256(repr(content).encode()).hexdigest()
        return known.get(variable, "mutable")

    for node in toposort([*terms, *observed.values()]):
        if isinstance(node.op, ViewOp):  # only names a Deterministic; copies of a model drop it
            known[node.outputs[0]] = digest(node.inputs[0])
            continue
        text = f"{type(node.op)} {node.op} {[digest(variable) for variable in node.inputs]}"
        for index, output in enumerate(node.outputs):
            name = output.name if output in terms else index
            known[output] = hashlib.sha256(f"{text} {name}".encode()).hexdigest()

    prints = {term.name: digest(term) for term in terms}
    for name, value in observed.items():
        prints[name] += digest(value)
    for rv in model.free_RVs:
        if rv in terms:
            prints[rv.name] += type(model.rvs_to_transforms[rv]).__name__
    return prints


def altered(now: Fingerprints, declared: Fingerprints) -> set[str]:
    return {name for name in now | declared if now.get(name) != declared.get(name)}
