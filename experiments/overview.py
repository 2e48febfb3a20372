"""The picture at the top of the README."""

import numpy as np
from matplotlib.figure import Figure

import bayeslet as bl
from experiments.output import RESULTS

rng = np.random.default_rng(0)
y = 4 * bl.datasets.donoho_johnstone("heavisine", 256) + rng.standard_normal(256)
y[150:172] = np.nan
band = bl.fit(y, bl.SpikeSlab("d6", shifts=2), draws=250, seed=1, check=False).estimate
noisy = bl.datasets.camera()[40:296, 130:386] + 40 * rng.standard_normal((256, 256))

figure = Figure(figsize=(11, 2.9), layout="constrained")
signal, *pictures = figure.subplots(1, 3, width_ratios=[2.1, 1, 1])
signal.plot(y, ".", color="grey", ms=3)
signal.fill_between(range(256), band["lower"], band["upper"], alpha=0.3, lw=0)
signal.plot(band["mean"], lw=1.2)
signal.set(title="a signal with a gap, and its 95% band", xticks=[], yticks=[], xlim=(0, 255))
for ax, image, title in zip(pictures, (noisy, bl.denoise(noisy)), ("noisy", "WARP"), strict=True):
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig(RESULTS / "overview.png", dpi=100)
