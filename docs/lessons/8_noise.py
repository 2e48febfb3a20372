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
    # 8. Noise that is not white

    A smoother calls *signal* whatever its model of the noise cannot explain. White noise is
    independent, normal, and equally large everywhere. Real noise breaks each of the three:

    $$e_t = \phi\,e_{t-1} + \text{new}, \qquad e_t \sim (1 - \pi)\,N(0, \sigma^2) +
    \pi \cdot \text{wide}, \qquad e_t \sim N(0, \sigma_t^2).$$

    Below, one prior is fitted twice to the same data: assuming white noise, and told the kind.
    """)
    return


@app.cell
def _(mo):
    kind = mo.ui.dropdown(
        ["autocorrelated", "outliers", "varying"], "autocorrelated", label="noise"
    )
    strength = mo.ui.slider(0, 0.9, 0.1, 0.8, label="strength", show_value=True, debounce=True)
    mo.hstack([kind, strength], justify="start")
    return kind, strength


@app.cell
def _(bl, kind, np, strength):
    _rng, _t, _s = np.random.default_rng(2), np.linspace(0, 1, 200), strength.value
    truth = 4 * np.sin(5 * _t)
    _noise = _rng.normal(size=200)
    if kind.value == "autocorrelated":
        for _i in range(1, 200):
            _noise[_i] = _s * _noise[_i - 1] + np.sqrt(1 - _s**2) * _noise[_i]
    elif kind.value == "outliers":
        _noise *= np.where(_rng.random(200) < 0.05, 1 + 15 * _s, 1)
    else:
        _noise *= np.exp(4 * _s * (_t - 0.6))
    y = truth + _noise
    fits = {
        noise: bl.fit(y, "trend", noise=noise, draws=300, seed=1, check=False)
        for noise in ("white", kind.value)
    }
    return fits, truth, y


@app.cell
def _(fits, np, plt, truth, y):
    _figure, _axes = plt.subplots(2, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
    for _ax, (_name, _fit) in zip(_axes, fits.items(), strict=True):
        _mean, _lower, _upper = (_fit.estimate[k].values for k in ("mean", "lower", "upper"))
        _error = np.sqrt(np.mean((_mean - truth) ** 2))
        _covered = np.mean((_lower <= truth) & (truth <= _upper))
        _ax.plot(y, ".", color="grey", ms=3)
        _ax.plot(truth, "k--", lw=1, label="truth")
        _ax.plot(_mean, label="estimate")
        _ax.fill_between(range(200), _lower, _upper, alpha=0.3)
        _ax.set_title(f"{_name}: error {_error:.2f}; the 95% band covers {_covered:.0%}")
    _axes[0].legend(frameon=False)
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Noticing it without the truth

    The white fit follows the noise, so its residuals are small and may look clean. `diagnose`
    therefore also looks at differences of the data themselves. A check fails when it is both
    beyond chance and large enough to matter.
    """)
    return


@app.cell
def _(bl, fits, mo):
    _parts = []
    for _name, _fit in fits.items():
        _checks = bl.diagnose(_fit).noise
        _parts += [mo.md(f"**Fitted as {_name}**"), mo.plain_text(_checks.round(2).to_string())]
    mo.vstack(_parts)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    With no model named, `fit` chooses the kind itself, and its verdict says why. Some choices
    the data cannot make: one high value may be an outlier or a narrow peak, and a slow wander
    may be noise or signal. Where you know, say so with `noise=`.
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
    **1.** The errors are AR(1) with $\phi = 0.8$. For estimating a mean, how many independent
    values are 200 of them worth?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    The variance of a long average grows by $1 + 2\sum_k \phi^k = (1 + \phi)/(1 - \phi)
    = 9$. They are worth about 22, and a band that takes them for 200 is three times too
    narrow. It is the effective sample size of lesson 4.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Under white noise, $\sigma$ may be estimated from differences of neighbours. What does
    that give if the errors are AR(1)?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    $\operatorname{Var}(e_t - e_{t-1}) = 2\sigma^2(1 - \phi)$, so it gives $\sigma\sqrt{1 -
    \phi}$: under half of $\sigma$ at $\phi = 0.8$. The rest of the noise passes for signal.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
