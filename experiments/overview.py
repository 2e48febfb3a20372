"""The picture at the top of the README."""

import pandas as pd
from matplotlib.figure import Figure

import bayeslet as bl
from experiments.output import RESULTS

drivers = bl.datasets.drivers()
fit = bl.fit(drivers, seed=1)
trend = fit.components.to_dataset().sel(component="trend")
ahead = bl.predict(fit, pd.date_range("1985", periods=24, freq="MS")).to_dataframe()

figure = Figure(figsize=(10, 3), layout="constrained")
ax = figure.subplots()
ax.plot(drivers, ".", color="grey", ms=4, label="drivers killed or seriously injured")
ax.plot(drivers.index, fit.estimate["mean"], color="C0", lw=0.6, label="estimate")
ax.fill_between(drivers.index, trend["lower"], trend["upper"], fc="C1", alpha=0.6, label="trend")
ax.fill_between(ahead.index, ahead["y_lower"], ahead["y_upper"], alpha=0.3, label="forecast")
ax.spines[["top", "right"]].set_visible(False)
ax.margins(x=0.01)
figure.legend(loc="outside upper center", ncols=4, frameon=False)
figure.savefig(RESULTS / "overview.png", dpi=110)
