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
    # 4. Has it converged?

    A Markov chain gives draws from the posterior only once it has forgotten its start. So run
    several chains from dispersed starts, and compare them:

    $$\hat R = \sqrt{\frac{\text{variance of all draws}}{\text{variance within a chain}}},
    \qquad \text{ESS} = \frac{\text{draws}}{1 + 2\sum_k \text{autocorrelation}_k}.$$

    Ask for $\hat R \le 1.01$ and an ESS of at least 400. Below, the caravan paper's Gibbs
    sampler and bayeslet's default run for the same number of sweeps, on the same posterior.
    """)
    return


@app.cell
def _(mo):
    sweeps = mo.ui.slider(1, 20, value=12, label="sweeps a draw", show_value=True, debounce=True)
    sweeps
    return (sweeps,)


@app.cell
def _(bl, np, plt, sweeps):
    _y = 7 * bl.datasets.donoho_johnstone("bumps", 256) + np.random.default_rng(1).normal(size=256)
    fits = {
        kind: bl.fit(_y, bl.Caravan(sampler=kind, sweeps=sweeps.value), seed=1, check=False)
        for kind in ("published", "collapsed")
    }
    _figure, _axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
    for _ax, (_kind, _fit) in zip(_axes, fits.items(), strict=True):
        _ax.semilogy(_fit.posterior["a"].sel(level=1).T, lw=0.5)
        _ax.set(title=_kind, xlabel="draw")
    _axes[0].set_ylabel("a, finest level")
    _figure
    return (fits,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    A fit is an ArviZ object, so `az.summary` reads it. `diagnose` adds a verdict.
    """)
    return


@app.cell
def _(bl, fits, mo):
    import arviz as az

    _parts = []
    for _kind, _fit in fits.items():
        _parts.append(mo.md(f"**{_kind}**: {bl.diagnose(_fit).verdict}"))
        _parts.append(mo.plain_text(az.summary(_fit, "a", kind="diagnostics").to_string()))
    mo.vstack(_parts)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    Where a level holds no signal, the data only ask that $\theta_i\tau_i$ lie below the noise,
    and $\log\theta$ is free to wander over a range of $1/a$. Gibbs updates move one $\theta_i$
    at a time, held in place by its neighbours. The default sampler integrates $\beta$ out and
    moves whole blocks.
    """)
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
    **1.** A random walk with steps of size 1 must cross a range of 100. About how many steps
    does it need?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Its distance grows like the square root of time, so about $100^2 = 10{,}000$.
    That is the cost of one independent draw, which is why 30,000 sweeps can be too
    few.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** All chains start at one point and barely move. What does $\hat R$ say?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    It can be close to 1, because the chains agree with each other. $\hat R$ can
    only reveal a problem if the starts are more dispersed than the posterior. It
    never proves convergence.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
