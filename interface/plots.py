"""The figures of the report. Each function takes a result and returns a Matplotlib figure."""

from bayeslet.reports.chain_figures import plot_autocorrelation as autocorrelation
from bayeslet.reports.chain_figures import plot_convergence as convergence
from bayeslet.reports.chain_figures import plot_ranks as ranks
from bayeslet.reports.chain_figures import plot_traces as traces
from bayeslet.reports.check_figures import plot_coefficients as coefficients
from bayeslet.reports.check_figures import plot_predictive as predictive
from bayeslet.reports.check_figures import plot_residuals as residuals
from bayeslet.reports.comparison_figures import plot_disagreement as disagreement
from bayeslet.reports.comparison_figures import plot_ranking as ranking
from bayeslet.reports.curve_figures import plot_curves as curves
from bayeslet.reports.estimate_figures import plot_estimate as estimate
from bayeslet.reports.finding_figures import plot_areas as areas
from bayeslet.reports.finding_figures import plot_segments as segments
from bayeslet.reports.noise_figures import plot_noise as noise
from bayeslet.reports.season_figures import plot_components as components
from bayeslet.reports.structure_figures import plot_energy as energy
from bayeslet.reports.structure_figures import plot_iterations as iterations
from bayeslet.reports.structure_figures import plot_partition as partition
from bayeslet.reports.structure_figures import plot_states as states

__all__ = [
    "areas",
    "autocorrelation",
    "coefficients",
    "components",
    "convergence",
    "curves",
    "disagreement",
    "energy",
    "estimate",
    "iterations",
    "noise",
    "partition",
    "predictive",
    "ranking",
    "ranks",
    "residuals",
    "segments",
    "states",
    "traces",
]
