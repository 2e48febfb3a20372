import marimo

app = marimo.App()


@app.cell
def _():
    import marimo as mo
    import matplotlib.pyplot as plt
    import numpy as np

    import bayeslet as bl

    return bl, mo, np, plt


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 10. From a posterior to a finding

    A band is a picture; a finding is a claim with a probability. Any claim $A$ about the curve
    is true or false of each draw, so

    $$P(A \mid y) \approx \frac{\text{draws of which } A \text{ is true}}{\text{all draws}}.$$

    These data have unit noise, a peak of height 5 at 50, and a jump at 130.
    """)
    return


@app.cell
def _(mo):
    size = mo.ui.slider(0, 4, 0.5, 3, label="size of the jump", show_value=True, debounce=True)
    size
    return (size,)


@app.cell
def _(bl, np, size):
    _t = np.arange(200)
    _truth = 5 * np.exp(-0.5 * ((_t - 50) / 5) ** 2) + size.value * (_t >= 130)
    fit = bl.fit(_truth + np.random.default_rng(1).normal(size=200), "trend", seed=1)
    draws = fit.posterior["f"].values.reshape(-1, 200)
    bl.plots.estimate(fit)
    return draws, fit


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Ask each draw

    How far does the last quarter lie above the stretch from 80 to 120? Where is the top of the
    first half? Work out each for every draw, and you have its posterior.
    """)
    return


@app.cell
def _(draws, np, plt):
    _rise = draws[:, 150:].mean(axis=1) - draws[:, 80:120].mean(axis=1)
    _top = draws[:, :100].argmax(axis=1)
    _figure, (_left, _right) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
    _left.hist(_rise, 30)
    _left.set(xlabel="rise", yticks=[], title=f"P(rise > 3) = {np.mean(_rise > 3):.2f}")
    _right.hist(_top, np.arange(39.5, 61))
    _right.set(xlabel="position of the top", yticks=[], xticks=range(40, 61, 5))
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## A claim about the whole curve

    A 95% pointwise band holds each value with probability 0.95, but seldom all of them at once.
    If you search the picture for a place where the band leaves zero, use the simultaneous one.
    """)
    return


@app.cell
def _(bl, draws, fit, mo):
    _lines = []
    for _name, _simultaneous in (("pointwise", False), ("simultaneous", True)):
        _band = bl.band(fit, simultaneous=_simultaneous)
        _inside = (_band["lower"].values <= draws) & (draws <= _band["upper"].values)
        _lines.append(
            f"- The {_name} band holds {_inside.all(axis=1).mean():.0%} of the draws whole."
        )
    mo.md("\n".join(_lines))
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Jumps and peaks

    `changes` and `peaks` search every draw, and gather what they find near one place into a row.
    The intervals hold *given that the finding is real*. Shrink the jump: its position grows
    vague, and then its row goes.
    """)
    return


@app.cell
def _(bl, fit, mo):
    mo.vstack(
        [mo.md("**Jumps**"), bl.changes(fit).round(2), mo.md("**Peaks**"), bl.peaks(fit).round(2)]
    )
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
    **1.** Suppose that the posterior has 20 independent stretches. How often does a 95% pointwise
    band hold the whole curve, and how wide must it be to do so 95% of the time?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    $0.95^{20} = 0.36$. Each stretch needs $0.95^{1/20} = 0.9974$, which for a normal
    posterior is $\pm 3.0$ sds in place of $\pm 1.96$.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Is the top of the posterior mean a fair estimate of the peak's height?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    It is too low: $\max_t E[f_t] \le E[\max_t f_t]$. The draws put their tops in
    different places, and averaging flattens them. Measure each draw first, and summarise last.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
