"""The plots of a result. Listing them is cheap; matplotlib is loaded when one is first drawn."""

from dataclasses import replace

from riskset.reports.plots.canvas import Plot, Result, label
from riskset.reports.plots.designs import design_plots
from riskset.reports.plots.estimates import estimate_plots
from riskset.reports.plots.simulations import simulation_plots
from riskset.reports.plots.states import state_plots
from riskset.reports.plots.survival import survival_plots
from riskset.reports.words import subset_name


def plots_of(result: Result) -> dict[str, Plot]:
    """By name, the main one first. They follow from the result's shape, so a new kind of fit needs nothing here."""
    if "cells" in result:
        plots = [*simulation_plots(result)]
    elif "estimates" in result:
        plots = [*state_plots(result), *survival_plots(result), *estimate_plots(result)]
        if not any(plot.name == "hazard" for plot in plots):  # with no fitted curve, a regression's news is its ratios
            plots.sort(key=lambda plot: plot.name != "ratios")
        if subset := subset_name(result.get("request") or {}):
            plots = [replace(plot, title=f"{plot.title} ({label(subset, 40)})") for plot in plots]
    else:
        plots = [*design_plots(result)]
    return {plot.name: plot for plot in plots}
