"""What `predict` reads of one signal of a result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.season import Season
from bayeslet.models.noise.links import IDENTITY, LOG
from bayeslet.models.noise.request import ERROR_BARS, LINKED, link_of
from bayeslet.models.predicting.continuation import Hyperparameters
from bayeslet.models.predicting.new_values import FittedNoise
from bayeslet.models.structural import Structural
from bayeslet.models.structural.prior import Prior, unbounded

if TYPE_CHECKING:
    import xarray as xr

_OF_NOISE = (
    "sigma", "autocorrelation", "dispersion", "outlier_share", "outlier_scale",
    "noise_a", "noise_b", "noise_p",
)  # fmt: skip


class Channel:
    """One signal of a result, with a sample of its draws. Arrays are in the data's order."""

    def __init__(self, fit: "xr.DataTree", index: int, most: int) -> None:
        self.fit, self.index = fit, index
        self.kinds = set(fit.attrs["noise"].split(", "))
        self.logs = fit.attrs.get("scale") == "logs"
        self.link = LOG if self.logs else link_of(self.kinds)
        count = 1
        if "posterior" in fit.children:
            count = fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]
        self.rows = np.linspace(0, count - 1, min(count, most)).astype(int)
        (observed,) = fit["observed_data"].data_vars
        self.y = self.values("observed_data", str(observed)).ravel()

    def values(self, group: str, name: str, of: Any = None) -> Any:
        """This channel's part of a variable, or None. Chains and draws become the sampled rows."""
        tree = self.fit if of is None else of
        if group not in tree.children or name not in tree[group].data_vars:
            return None
        variable = tree[group].to_dataset()[name]
        own = {self.fit.attrs.get("channel_dim"), "component"}.intersection(variable.dims)
        values = variable.isel(dict.fromkeys(own, self.index)).values
        if variable.dims[:2] != ("chain", "draw"):
            return values
        return values.reshape(-1, *values.shape[2:])[self.rows if of is None else slice(None)]

    def estimate(self, name: str) -> Floats:
        return self.values("estimate", name).ravel()

    def rates(self) -> Floats:
        """The values in the units of f."""
        exposure = self.values("noise", "exposure")
        return self.y if exposure is None else self.y / exposure.ravel()

    def draws(self) -> Floats:
        """A point estimate counts as one."""
        if (f := self.values("posterior", "f")) is None:
            return self.estimate(self.fit.attrs["point_estimate"])[None]
        return f.reshape(len(f), -1)

    def season(self) -> Season:
        if (periods := self.values("constant_data", "period_steps")) is None:
            return Season()
        return Season(tuple(periods), tuple(self.values("constant_data", "harmonics")))

    def seasonal(self) -> Floats | None:
        if (shares := self.values("posterior_components", "season")) is None:
            return None
        terms = shares if self.link == IDENTITY else np.log(shares)
        return terms.sum(axis=1).reshape(len(shares), -1)

    def source(self) -> Any:
        found = self.values("sample_stats", "source")
        return np.zeros(self.rows.size, int) if found is None else found

    def _structural(self) -> tuple[Any, Any, Any]:
        """The structural model's result, which draws are its, and which of its own they are."""
        if self.fit.attrs["model"] == Structural.name:
            return self.fit, np.ones(self.rows.size, bool), self.rows
        channel = f" (channel {self.index})" * ("channel_dim" in self.fit.attrs)
        members = self.fit["members"].children if "members" in self.fit.children else {}
        rows = self.values("sample_stats", "source_draw")
        if Structural.name + channel not in members or rows is None:
            return None, None, None
        own = np.asarray(self.fit["constant_data"]["member"])[self.source()] == Structural.name
        return members[Structural.name + channel], own, rows[own]

    def own_draws(self) -> tuple[Any, Hyperparameters | None]:
        tree, own, rows = self._structural()
        if tree is None or not own.any():
            return None, None
        cycle = any(
            self.values(k, "cycle_sd", tree) is not None for k in ("posterior", "constant_data")
        )
        prior, entries = Prior(self.season(), 1.0, cycle), []
        for name in prior.laws:
            drawn = self.values("posterior", name, tree)
            found = (
                np.tile(self.values("constant_data", name, tree), (rows.size, 1))
                if drawn is None
                else drawn[rows]
            )
            entries.append(unbounded(name, found.reshape(rows.size, -1), 1.0))
        return own, Hyperparameters(prior.season, cycle, np.hstack(entries))

    def noise(self, times: Floats, seen: Any) -> FittedNoise:
        """`seen` lists the observed values in order of time."""
        parameters = {}
        for group in ("constant_data", "sample_stats", "posterior"):
            for name in _OF_NOISE:
                if (found := self.values(group, name)) is not None:
                    parameters[name] = np.reshape(found, (-1, 1))

        def at_values(group: str, name: str, otherwise: float | None = None) -> Any:
            if (found := self.values(group, name)) is not None:
                return found.ravel()[seen]
            return None if otherwise is None else np.full(seen.size, otherwise)

        # A constant sigma is only the typical sd, unless the noise is white.
        sampled = len(parameters.get("sigma", ())) > 1 or "noise_p" in parameters
        follows_draws = sampled and self.kinds.isdisjoint({"varying", ERROR_BARS})
        linked = tuple(LINKED & self.kinds)
        sd = None if follows_draws or linked else at_values("noise", "sd")
        if self.logs and sd is not None:
            sd = np.sqrt(np.log1p((sd / self.estimate("mean")[seen]) ** 2))
        sizes = at_values("noise", "trials" if "binomial" in linked else "exposure", 1.0)
        trust = 1 - at_values("states", "outlier", 0.0)
        trust *= at_values("noise", "censored", 0.0) == 0
        y = self.y[seen]
        return FittedNoise(parameters, self.logs, linked, times[seen], y, sd, sizes, trust)
