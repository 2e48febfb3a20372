"""`bayeslet models`."""

from bayeslet.models.core.catalogue import options_of
from bayeslet.models.registry import MODELS


def models() -> None:
    """List the models, with their options and defaults."""
    for model in MODELS:
        options = (f"{name}={value}".replace(" ", "") for name, value in options_of(model).items())
        print(f"{model.name}\n    {model.summary}\n    {'  '.join(options)}")
