import marimo

app = marimo.App()


@app.cell
def _():
    import marimo as mo
    import numpy as np

    import bayeslet as bl

    return (
        bl,
        mo,
        np,
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 6. Gaps and irregular samples

    The wavelet transform needs every value. Filling a gap and carrying on treats a guess as
    data. A Bayesian treats the missing values as unknowns, and alternates two draws:

    $$f \mid y_\text{observed}, y_\text{missing}, \qquad y_\text{missing} \mid f \sim N(f,
    \sigma^2).$$

    The band then widens where the data say nothing.
    """)
    return


@app.cell
def _(mo):
    gap = mo.ui.slider(0, 40, 4, 20, label="length of the gap", show_value=True, debounce=True)
    gap
    return (gap,)


@app.cell
def _(bl, gap, np):
    _rng = np.random.default_rng(0)
    y = 5 * bl.datasets.donoho_johnstone("heavisine", 256) + _rng.normal(size=256)
    y[_rng.random(256) < 0.2] = np.nan
    y[110 : 110 + gap.value] = np.nan
    bl.plots.estimate(bl.fit(y, bl.SpikeSlab(sweeps=6), draws=300, seed=1, check=False))
    return (y,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Self-consistency

    For a point estimate there is a quicker way. Seek the $f$ that the complete-data estimator
    would return on average, if the missing values were drawn around it: $f = E[\hat
    f_\text{complete} \mid y_\text{observed}, f]$. The *irregularity* $\eta$ is the sd that the
    gaps leave in each coefficient, from 0 to 1.
    """)
    return


@app.cell
def _(bl, y):
    bl.plots.states(bl.fit(y, "self-consistent"), "irregularity")
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Irregular positions

    Samples at any positions $x$ are placed on a fine grid, whose empty cells are missing
    values.
    """)
    return


@app.cell
def _(bl, np):
    _rng = np.random.default_rng(1)
    _x = 6 * _rng.beta(1.2, 1.8, 150)
    _y = np.sin(_x) + (_x > 2) + 0.2 * _rng.normal(size=150)
    bl.plots.estimate(bl.fit(_y, "spike-slab", x=_x, draws=150, seed=1, check=False))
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
    **1.** One of the two values under a finest Haar coefficient is missing. What is its $\eta$?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    The coefficient is $(y_1 - y_2)/\sqrt2$. Given $f$, only the missing value is
    random, so its variance is $\sigma^2/2$ and $\eta = 0.71$.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Why does the chain mix slowly inside a long gap?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    There $f$ is drawn near the imputed values, and they near $f$. Each step moves
    about $\sigma$, however wide the posterior is. Check `diagnose` before you trust
    a band in a long gap; this lesson's chains are short.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
