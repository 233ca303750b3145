"""The plots of a result. Listing them is cheap; matplotlib is loaded when one is first drawn."""

from riskset.api.reports.plots.canvas import Plot, Result
from riskset.api.reports.plots.designs import design_plots
from riskset.api.reports.plots.estimates import estimate_plots
from riskset.api.reports.plots.simulations import simulation_plots
from riskset.api.reports.plots.survival import survival_plots


def plots_of(result: Result) -> dict[str, Plot]:
    """By name, the main one first. They follow from the result's shape, so a new kind of fit needs nothing here."""
    if "cells" in result:
        plots = [*simulation_plots(result)]
    elif "estimates" in result:
        plots = [*survival_plots(result), *estimate_plots(result)]
        if not any(plot.name == "hazard" for plot in plots):  # with no fitted curve, a regression's news is its ratios
            plots.sort(key=lambda plot: plot.name != "ratios")
    else:
        plots = [*design_plots(result)]
    return {plot.name: plot for plot in plots}
