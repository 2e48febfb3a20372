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
    # 1. Wavelets make signals sparse

    We observe $y_i = f_i + \sigma\varepsilon_i$ and want $f$. An orthogonal wavelet transform
    $W$ turns this into $w = \beta + \sigma\varepsilon'$, with $\beta = Wf$. The noise is as
    white and as large as before. The signal, though, is now held by a few large coefficients,
    near its jumps and peaks. Level 1 is the finest.
    """)
    return


@app.cell
def _(mo):
    name = mo.ui.dropdown(["bumps", "blocks", "doppler", "heavisine"], "blocks", label="signal")
    wavelet = mo.ui.dropdown(["haar", "d4", "la8"], "haar", label="wavelet")
    snr = mo.ui.slider(1, 15, value=7, label="signal-to-noise ratio", show_value=True)
    mo.hstack([name, wavelet, snr])
    return (
        name,
        snr,
        wavelet,
    )


@app.cell
def _(bl, name, np, plt, snr, wavelet):
    f = snr.value * bl.datasets.donoho_johnstone(name.value)
    y = f + np.random.default_rng(0).normal(size=512)
    w, beta = (bl.teaching.coefficients(v, wavelet.value, 6) for v in (y, f))
    _figure, _axes = plt.subplots(4, figsize=(8, 5), sharex=True, layout="constrained")
    _axes[0].plot(y, ".", ms=2)
    _axes[0].set_ylabel("data")
    for _ax, _level in zip(_axes[1:], (5, 3, 1), strict=True):
        _here = w[w["level"] == _level]
        _ax.vlines(_here["centre"], 0, _here)
        _ax.set_ylabel(f"level {_level}")
    _figure
    return (
        beta,
        f,
        w,
        y,
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Thresholding

    If most $\beta_k$ are near 0, set the small $w_k$ to 0. *Hard* thresholding keeps the others
    as they are, and *soft* thresholding pulls them in by the threshold $t$. The largest of $n$
    pure noise values is about $\sigma\sqrt{2\log n}$, the *universal* threshold. Since $W$ is
    orthogonal, the error in the coefficients is the error in the signal.
    """)
    return


@app.cell
def _(beta, bl, f, np, plt, w, wavelet, y):
    _t = np.linspace(0, 5, 60)[:, None]
    _kept = np.abs(w.values) > _t
    _figure, (_left, _right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for _label, _rule in {"hard": w.values, "soft": w.values - np.sign(w.values) * _t}.items():
        _left.plot(_t, np.mean((_kept * _rule - beta.values) ** 2, axis=1), label=_label)
    _left.axvline(np.sqrt(2 * np.log(512)), color="grey", ls="--", label="universal")
    _left.set(xlabel="threshold", ylabel="mean squared error")
    _left.legend()
    _right.plot(f, color="grey")
    _right.plot(bl.denoise(y, bl.Threshold(wavelet.value), sigma=1), lw=1)
    _right.set_title("the universal hard threshold")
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
    **1.** Which wavelet gives the lowest error for Blocks, and which for Doppler? Why?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Haar for Blocks: its functions are steps, so a jump touches one coefficient a
    level. LA(8) for Doppler: it has four vanishing moments, so a stretch that is
    close to a cubic gives coefficients close to 0.
    """)
        }
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **2.** Why is the best soft threshold so far below the best hard one?
    """)
    return


@app.cell(hide_code=True)
def _(mo):
    mo.accordion(
        {
            "Solution": mo.md(r"""
    Soft thresholding adds a bias of $t$ to every coefficient that it keeps, at a
    cost of $t^2$ each. A small noise value that passes is shrunk to almost nothing,
    so a low threshold costs little.
    """)
        }
    )
    return


if __name__ == "__main__":
    app.run()
