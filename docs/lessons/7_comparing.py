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
    # 7. Comparing and stacking posteriors

    Which model suits a real series, where the truth is unknown? *Data fission* makes a test set
    out of the noise. With $z \sim N(0, \sigma^2)$, the two series

    $$y + z/2 \qquad\text{and}\qquad y - 2z$$

    have the same signal and independent noise. Fit on the first and score on the second. The
    data here are an electrocardiogram; extra noise makes the choice matter more.
    """)
    return


@app.cell
def _(mo):
    extra = mo.ui.slider(0, 20, 2, 8, label="sd of added noise", show_value=True, debounce=True)
    extra
    return (extra,)


@app.cell
def _(bl, extra, mo, np):
    record = bl.datasets.ecg()[:512]
    y = record + extra.value * np.random.default_rng(0).normal(size=512)
    models = ["warp", "complex-mixture", "ebayes"]
    comparison = bl.compare(y, models, draws=300, seed=1)
    mo.vstack(
        [mo.md(comparison.verdict), bl.plots.ranking(comparison), bl.plots.disagreement(comparison)]
    )
    return (
        models,
        y,
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Stacking

    There is no need to pick one. The stack builds on the mixture $\sum_k w_k\,p_k(f \mid y)$ whose
    mean has the least held-out error.
    """)
    return


@app.cell
def _(bl, mo, models, y):
    stack = bl.fit(y, bl.Stack(models), draws=300, seed=1, check=False)
    mo.vstack([stack.constant_data["weight"].round(2).to_dataframe().T, bl.plots.estimate(stack)])
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## What a band promises

    A 95% pointwise band holds $f_i$ with probability 0.95, *on average over signals from the
    prior*. For one fixed signal it may cover more points or fewer, and it misses the same hard
    places again and again. Here is the coverage of each point of Bumps over 60 data sets.
    """)
    return


@app.cell
def _(bl, np, plt):
    _f, _rng, _hits = 3 * bl.datasets.donoho_johnstone("bumps", 256), np.random.default_rng(0), []
    for _ in range(60):
        _y = _f + _rng.normal(size=256)
        _band = bl.fit(_y, "ebayes", draws=100, seed=1, check=False).estimate
        _hits.append((_band["lower"].values < _f) & (_f < _band["upper"].values))
    _figure, (_top, _bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, layout="constrained")
    _top.plot(_f)
    _top.set_title(f"{np.mean(_hits):.0%} of all points are covered")
    _bottom.plot(np.mean(_hits, axis=0), ".")
    _bottom.set(ylabel="coverage", ylim=(0, 1.03))
    _figure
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
    **1.** Show that $y + z/2$ and $y - 2z$ are independent.
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    They are jointly normal, and their covariance is $\operatorname{Var} y -
    \operatorname{Var} z = \sigma^2 - \sigma^2 = 0$. This needs the right $\sigma$,
    and white noise.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Does the band contain the whole curve with probability 0.95?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    No. Each point may miss, so among hundreds some nearly always do. For a question
    about the whole curve, such as the height of its peak, compute it in each draw
    of `fit.posterior['f']` and take quantiles.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
