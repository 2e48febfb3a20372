import marimo

app = marimo.App()


@app.cell
def _():
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np

    import bayeslet as bl

    return (
        bl,
        mo,
        np,
        plt,
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 2. From a prior to a shrinkage rule

    Sparsity can be written as a prior. A coefficient is 0 with probability $1-\rho$, the
    *spike*, and otherwise comes from a *slab* $\gamma$. Given $w \sim N(\beta, 1)$, the slab's
    posterior probability is

    $$p(w) = \frac{\rho\,(\gamma * \phi)(w)}{\rho\,(\gamma * \phi)(w) + (1-\rho)\,\phi(w)},
    \qquad E[\beta \mid w] = p(w)\,E_\gamma[\beta \mid w].$$

    So every prior is a rule. Under a normal slab of variance $\tau$, $E_\gamma[\beta \mid w] =
    w\,\tau/(1+\tau)$.
    """)
    return


@app.cell
def _(mo):
    weight = mo.ui.slider(0.01, 1, 0.01, 0.1, label="slab probability ρ", show_value=True)
    tau = mo.ui.slider(0.5, 40, 0.5, 4, label="slab variance τ", show_value=True)
    mo.hstack([weight, tau])
    return (
        tau,
        weight,
    )


@app.cell
def _(bl, np, plt, tau, weight):
    _w = np.linspace(0, 10, 300)
    _figure, _axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True, layout="constrained")
    for _ax, _estimator in zip(_axes, ("mean", "median"), strict=True):
        _ax.plot(_w, _w, "--", color="grey")
        for _slab in ("normal", "laplace", "cauchy"):
            _curve = bl.teaching.shrinkage_curve(_w, _slab, weight.value, tau.value, _estimator)
            _ax.plot(_w, _curve, label=_slab)
        _ax.set(xlabel="observed w", title=f"posterior {_estimator}")
    _axes[0].legend()
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    The median is exactly 0 for small $w$: thresholding follows from the prior. The slab's tail
    decides what happens to large $w$. The normal slab takes away a fixed fraction, the Laplace
    slab a fixed amount, and the quasi-Cauchy slab almost nothing.

    ## Let the data choose

    Empirical Bayes takes the $\rho$ of each level that makes its coefficients most likely. Fine
    levels get a small $\rho$, and so a high threshold.
    """)
    return


@app.cell
def _(bl, mo, np):
    _y = 7 * bl.datasets.donoho_johnstone("doppler") + np.random.default_rng(0).normal(size=512)
    fit = bl.fit(_y, "ebayes", draws=200, seed=1)
    _weights = ", ".join(f"{w:.2f}" for w in fit.constant_data["w"].values)
    mo.vstack([bl.plots.estimate(fit), mo.md(f"$\\rho$, from the finest level up: {_weights}.")])
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Exercises
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **1.** Set $\rho = 1$. Which rule does the normal slab give, and why does it denoise badly?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    The straight line $w\tau/(1+\tau)$. It shrinks all coefficients by one factor,
    so it cannot remove the noise without flattening the peaks. Adapting to the
    signal needs a rule that is not linear.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** The Laplace slab has density $\frac a2 e^{-a|\beta|}$ with $a = \sqrt{2/\tau}$. How
    far below $w$ is the posterior mean for large $w$?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    For $\beta > 0$ the posterior is proportional to $e^{-a\beta - (w-\beta)^2/2}$,
    a normal density centred on $w - a$. So the gap is $a$, which is 0.71 at $\tau =
    4$.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
