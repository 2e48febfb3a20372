"""Models by name. The registry fills the catalogue, so that models can look up other models."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bayeslet.models.core.model import Model

_lists: list[Callable[[], Iterable[type[Model]]]] = []


def offer(models: Callable[[], Iterable[type[Model]]]) -> None:
    """Make these models known by their names."""
    _lists.append(models)


def _unknown(kind: str, name: str, known: Iterable[str]) -> ValueError:
    guess = "".join(f" Did you mean {m!r}?" for m in difflib.get_close_matches(name, known, 1))
    return ValueError(f"unknown {kind} {name!r}.{guess} Choose from: {', '.join(known)}")


def options_of(model: Any) -> dict[str, Any]:
    """The options of a model, or the defaults of a model class."""
    return {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}


def make_model(name: str, options: dict[str, Any] | None = None) -> Model:
    """The model called `name`, with these options."""
    classes = {model.name: model for models in _lists for model in models()}
    if (model := classes.get(name.lower().replace("_", "-"))) is None:
        raise _unknown("model", name, classes)
    for option in options or {}:
        if option not in options_of(model):
            raise _unknown(f"{model.name} option", option, options_of(model))
    return model(**options or {})


def resolve(model: Any) -> Model:
    """A model object from a name, a class or an object."""
    if isinstance(model, str):
        return make_model(model)
    if isinstance(model, type) and issubclass(model, Model):
        return model()
    if not isinstance(model, Model):
        raise ValueError(f"model must be a name or a model such as Warp(), not {model!r}")
    return model


def labelled_models(models: Any) -> dict[str, Model]:
    """Models by label, from a mapping, a list, or names with commas. Repeats are numbered."""
    if isinstance(models, str):
        models = [name.strip() for name in models.split(",")]
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise ValueError(f"expected a list of models, not {models!r}")
    if isinstance(models, Mapping):
        return {str(label): resolve(model) for label, model in models.items()}
    labelled: dict[str, Model] = {}
    for model in map(resolve, models):
        earlier = sum(other.name == model.name for other in labelled.values())
        labelled[f"{model.name} {earlier + 1}" if earlier else model.name] = model
    return labelled
