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
    # 3. Coefficients come in clusters

    A jump makes large coefficients next to each other, and at every level above it. Three
    priors use this. To understand a prior, draw from it.

    ## Caravan: neighbours share their size

    $\beta_i \sim N(0, \theta_i\tau_i)$, where $\log\theta_i$ is a random walk along the level.
    Its steps have a variance of about $2/a$, so a large $a$ gives long stretches of similar
    size.

    ## Pruning: children follow their parent

    Coefficients form a tree from coarse to fine. A node is *pruned* with probability $\eta$,
    and then it and all below it are 0. Detail survives only along a few branches.
    """)
    return


@app.cell
def _(mo):
    a = mo.ui.slider(5, 200, 5, 20, label="caravan's a", show_value=True)
    eta = mo.ui.slider(0, 0.7, 0.05, 0.3, label="pruning's η", show_value=True)
    seed = mo.ui.slider(0, 20, value=1, label="seed", show_value=True)
    mo.vstack([a, eta, seed])
    return (
        a,
        eta,
        seed,
    )


@app.cell
def _(a, bl, eta, np, plt, seed):
    _tight = {"tau_gl_prior": (1e4, 500), "lambda0_prior": (1e3, 1e3)}
    _models = {
        "caravan": bl.Caravan(levels=5, a_prior=(1e4, 1e4 / a.value), **_tight),
        "pruning": bl.SpikeSlab(levels=5, tau=25, rho=0.9, eta=eta.value),
    }
    _figure, _axes = plt.subplots(3, 2, figsize=(8, 4.5), sharex=True, layout="constrained")
    for _column, (_name, _model) in zip(_axes.T, _models.items(), strict=True):
        _beta = bl.teaching.prior_draws(_model, np.zeros(512), seed=seed.value)["beta"][0]
        _column[0].set_title(_name)
        for _ax, _level in zip(_column, (3, 2, 1), strict=True):
            _here = _beta[_beta["level"] == _level]
            _ax.vlines(_here["centre"], 0, _here)
            _ax.set_ylabel(f"level {_level}")
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Complex wavelets: size and phase

    A complex coefficient is a point in the plane. The noise fills one ellipse, with covariance
    $\sigma^2\Sigma_j$, and the signal tends to lie along another direction. The complex mixture
    learns that direction as the covariance $C_j$ of its slab, so phase helps to tell signal
    from noise.
    """)
    return


@app.cell
def _(bl, np, plt, seed):
    _f = 7 * bl.datasets.donoho_johnstone("bumps")
    _noise = np.random.default_rng(0).normal(size=512)
    _prior = bl.teaching.prior_draws("complex-mixture", _f + _noise, 4, seed.value)["beta"]
    _sets = {
        "noise": bl.teaching.coefficients(_noise, "complex"),
        "Bumps": bl.teaching.coefficients(_f, "complex"),
        "draws from the prior": _prior,
    }
    _figure, _axes = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
    for _ax, (_name, _values) in zip(_axes, _sets.items(), strict=True):
        _z = _values.values[..., _values["level"] == 2].ravel()
        _reach = np.abs(_z).max()
        _ax.plot(_z.real, _z.imag, ".", ms=3)
        _ax.set(title=_name, xlim=(-_reach, _reach), ylim=(-_reach, _reach), xlabel="real")
    _axes[0].set_ylabel("imaginary, level 2")
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    The caravan model as PyMC sees it:
    """)
    return


@app.cell
def _(bl, mo):
    mo.mermaid(bl.teaching.model_graph("caravan"))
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
    **1.** With five levels, what is the prior probability that a finest coefficient is not
    pruned? When does the tree tend to die out?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    It and its four ancestors must all survive: $(1-\eta)^5$. A live node has
    $2(1-\eta)$ live children on average, so the tree shrinks once $\eta > 1/2$.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** A single outlier makes one large coefficient in a quiet stretch. Which prior shrinks
    it more: caravan, or independent coefficients?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Caravan. The quiet neighbours pull $\theta_i$ down, so only a large $\tau_i$
    could explain the value, and that is improbable. An independent prior judges the
    coefficient by its size alone.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
