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
    # 11. Seasons, and what comes next

    A wavelet prior expects a few large features. A season is many small ones, all alike, so such a
    prior takes it for noise. It is better said outright:

    $$y_t = \text{trend}_t + \sum_j \left(a_j \cos\frac{2\pi j t}{P}
    + b_j \sin\frac{2\pi j t}{P}\right) + \text{noise}_t.$$

    These data have unit noise, a jump of 3 at 70, and a season of period $P = 7$.
    """)
    return


@app.cell
def _(mo):
    size = mo.ui.slider(0, 4, 0.5, 3, label="size of the season", show_value=True, debounce=True)
    size
    return (size,)


@app.cell
def _(bl, mo, np, size):
    _t = np.arange(140)
    _week = np.array([0.8, 0.6, 0.5, 0.4, 0.2, -1.1, -1.4])
    y = 3.0 * (_t >= 70) + size.value * _week[_t % 7] + np.random.default_rng(1).normal(size=140)
    _blind = bl.fit(y, "trend", draws=200, seed=1, check=False)
    mo.vstack([bl.plots.estimate(_blind), mo.md(bl.diagnose(_blind).verdict)])
    return (y,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## With the period

    The diagnosis finds the period in the residuals. Once the model has it, the noise is its true
    size again, and the jump is sharp.
    """)
    return


@app.cell
def _(bl, mo, y):
    _fit = bl.fit(y, "trend", period=7, draws=200, seed=1, check=False)
    mo.vstack([bl.plots.components(_fit), bl.changes(_fit).round(2)])
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## A forecast is the prior at work

    Beyond the data nothing but the prior speaks. In the structural model the level walks, and its
    slope fades with a time $\tau$. So $h$ steps ahead the slope $\nu$ has added

    $$\nu \tau \left(1 - e^{-h/\tau}\right),$$

    which is a straight line at first and level in the end. The last years of the air passengers
    are hidden here. The band is for a new value, and so includes the noise.
    """)
    return


@app.cell
def _(mo):
    years = mo.ui.slider(1, 6, 1, 2, label="years hidden", show_value=True, debounce=True)
    years
    return (years,)


@app.cell
def _(bl, plt, years):
    _all = bl.datasets.air_passengers()
    _seen, _hidden = _all[: -12 * years.value], _all[-12 * years.value :]
    _fit = bl.fit(_seen, "structural", period=12, draws=200, seed=1, check=False)
    _ahead = bl.predict(_fit, _hidden.index)
    _figure, _ax = plt.subplots(figsize=(8, 3), layout="constrained")
    _ax.fill_between(_hidden.index, _ahead["y_lower"], _ahead["y_upper"], alpha=0.3)
    _ax.plot(_hidden.index, _ahead["y_mean"])
    _ax.plot(_all, ".", color="grey", ms=4)
    _ax.set_ylabel("thousands of passengers")
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Exercises

    **1.** A pattern of period 7 has seven values. Why do three harmonics give all of them?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Each has a sine and a cosine, which makes six weights. The seventh value is the pattern's mean,
    and that belongs to the trend. At whole steps, harmonic $7 - j$ is the same as harmonic $j$.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** The passengers are fitted on logs, where the noise has an sd of $s$. Why is the signal
    not simply the exponential of the fitted curve $g$?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    $e^g$ is the median of a value. Its mean is $e^{g + s^2/2}$. Here the two hardly differ, but at
    $s = 0.8$ the mean is 38% higher, and only means add up to the right total.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
