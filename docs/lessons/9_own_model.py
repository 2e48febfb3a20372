import marimo

app = marimo.App()


@app.cell
def _():
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np
    import pymc as pm

    import bayeslet as bl

    return bl, mo, np, plt, pm


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 9. A prior inside your own model

    Often the curve is not the question. Here it is the effect $b$ of a dose $x$, measured while
    the baseline $f$ drifts and jumps:

    $$y_t = f_t + b\,x_t + e_t, \qquad e_t \sim N(0, \sigma^2).$$

    The true $b$ is 1. The dose was raised as time went on, so it is confounded with the
    baseline. Only its *jitter* about that rise tells the two apart.
    """)
    return


@app.cell
def _(mo):
    jitter = mo.ui.slider(
        0.1, 1, 0.1, 0.5, label="jitter of the dose", show_value=True, debounce=True
    )
    jitter
    return (jitter,)


@app.cell
def _(jitter, np):
    _rng, _t = np.random.default_rng(1), np.linspace(-1, 1, 80)
    baseline = np.sin(2 * _t) + 1.5 * (_t > 0.2) - 0.6
    x = _t + jitter.value * _rng.normal(size=80)
    y = baseline + x + 0.3 * _rng.normal(size=80)
    return baseline, x, y


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    `prior` adds the curve to a PyMC model, with no data and no likelihood. It is centred on
    zero, and `scale` says roughly how far it strays. The rest of the model is yours.
    """)
    return


@app.cell
def _(bl, pm, x, y):
    with pm.Model():
        _f = bl.Trend().prior("f", 80, scale=1.0)
        _mean = _f + pm.Normal("b", 0, 5) * x
        pm.Normal("y", _mean, pm.HalfNormal("sigma"), observed=y)
        trace = pm.sample(600, tune=200, chains=4, cores=1, random_seed=1, quiet=True)
    return (trace,)


@app.cell
def _(baseline, np, plt, trace, x, y):
    _figure, (_curve, _effect) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    _lower, _median, _upper = trace.posterior["f"].quantile([0.025, 0.5, 0.975], ("chain", "draw"))
    _curve.plot(baseline, "k--", lw=1, label="truth")
    _curve.plot(_median, label="posterior")
    _curve.fill_between(range(80), _lower, _upper, alpha=0.3)
    _curve.set(xlabel="time", ylabel="baseline f")
    _curve.legend(frameon=False)
    _effect.hist(trace.posterior["b"].values.ravel(), 30, density=True)
    _effect.axvline(1, color="k", ls="--", lw=1)
    _effect.axvline(np.polyfit(x, y, 1)[0], color="C1", label="least squares, without f")
    _effect.set(xlabel="effect b", yticks=[])
    _effect.legend(frameon=False, loc="upper center")
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Two samplers in turn

    `pm.sample` alternates two draws: $f \mid b, \sigma, y$ by bayeslet's step, and $b, \sigma
    \mid f, y$ by NUTS. `diagnose` judges the trace as it would a fit. Lower the jitter, and watch
    the ESS of $b$ fall: a term that the curve can mimic mixes slowly.
    """)
    return


@app.cell
def _(bl, mo, trace):
    _diagnosis = bl.diagnose(trace)
    _table = _diagnosis.table.loc[["f", "b", "sigma"], ["r_hat", "ess_bulk", "ess_tail"]]
    mo.vstack([mo.plain_text(_table.round(2).to_string()), mo.md(_diagnosis.verdict)])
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
    **1.** With no jitter at all, $x$ is a straight line. What then decides the posterior of $b$?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    The priors alone. Adding $c$ to $b$ and taking $c\,x$ from $f$ leaves the likelihood as
    it is, so $b$ is known only as well as the prior limits the slope of $f$. The chain also
    crawls, since each of $f$ and $b$ is drawn with the other held fixed.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** The outcome is instead the number of successes in 30 trials. What changes in the model?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Only the likelihood: `pm.Binomial("y", 30, logit_p=_mean, observed=y)`. The curve and
    `scale` are then in log odds. The draw of $f$ is no longer exact, so the step proposes
    from a normal approximation, and accepts or refuses by the model's own density.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
