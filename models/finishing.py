"""What is done to a model's fit of a signal before it becomes the result."""

from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import Observations
from bayeslet.models.fitting.calibration import calibrate_band
from bayeslet.models.fitting.ends import has_ends, mend_ends
from bayeslet.models.plugging import as_fitted, plug_in


def finish_signal(model: Model, inference: Inference, data: Observations, run: Run) -> None:
    """Mend the ends and calibrate the band, in place, as far as the model needs either."""
    length = max(data.standardised.shape)
    if data.standardised.size > length:
        return
    ends = has_ends(data) and model.noise_model == "white"
    if ends and model.sees_past_ends:
        mend_ends(model, inference, plug_in(data, run.share(0)).data, run)
    if (factor := model.band_factor(length)) is not None and "lower" in inference.estimate:
        calibrate_band(inference, factor, as_fitted(data, inference) if ends else data, run, ends)
