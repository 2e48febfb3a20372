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
    # 5. Exact inference on trees

    Some posteriors need no Markov chain. WARP halves an image again and again, each time along
    a random axis, and may stop at any block. There are more such trees than could ever be
    listed, but they are built from few blocks. So the sum over all trees is a recursion over
    blocks $A$:

    $$R(A) = \eta + (1-\eta)\sum_d \lambda_d\,m_d(A)\,R(\text{left})\,R(\text{right}),$$

    where $m_d$ is the likelihood ratio of the Haar coefficient of a cut along axis $d$.
    """)
    return


@app.cell
def _(mo):
    sigma = mo.ui.slider(5, 60, 5, 20, label="noise sd", show_value=True, debounce=True)
    draw = mo.ui.slider(0, 3, value=0, label="partition (0: the most probable)", show_value=True)
    mo.vstack([sigma, draw])
    return (
        draw,
        sigma,
    )


@app.cell
def _(bl, np, sigma):
    clean = bl.datasets.camera()[48:240:2, 160:352:2]
    y = clean + sigma.value * np.random.default_rng(0).normal(size=clean.shape)
    fit = bl.fit(y, bl.Warp(partitions=3), draws=1, seed=1, check=False)
    return (
        clean,
        fit,
        y,
    )


@app.cell
def _(bl, draw, fit):
    bl.plots.partition(fit, draw.value)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Ties

    The CRP model always splits a block in four, and asks which of the children are equal. There
    are 12 ways, so again the sum is exact. Ties break along edges, which show as light lines.
    """)
    return


@app.cell
def _(bl, y):
    bl.plots.states(bl.fit(y, "crp", draws=1, seed=1, check=False), "tie")
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Cycle spinning

    Both models cut at fixed places, which leaves blocks in the estimate. Averaging over shifts
    of the grid removes them. The result is a mixture of posteriors, not the posterior of one
    model.
    """)
    return


@app.cell
def _(bl, clean, np, plt, y):
    _figure, _axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
    for _ax, _reach in zip(_axes, (0, 1, 5), strict=True):
        _estimate = bl.denoise(y, bl.Warp(shifts=_reach))
        _ax.imshow(_estimate, cmap="gray", vmin=0, vmax=255)
        _ax.set_title(f"shifts={_reach}, RMSE {np.std(_estimate - clean):.1f}")
        _ax.set_axis_off()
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
    **1.** How many blocks can occur in some tree over an $n \times n$ image, for $n$ a power of
    two?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    A block is a dyadic interval of rows times one of columns. An axis has $n + n/2
    + \dots + 1 = 2n - 1$ intervals, so there are $(2n-1)^2$ blocks: fewer than four
    a pixel.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Can averaging over shifts be worse than a typical single shift?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    No. Squared error is convex, so the error of the average is at most the average
    of the errors. The gain is exactly the variance of the estimates between shifts.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
