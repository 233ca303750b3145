"""The presenter of each design, by kind."""

from collections.abc import Mapping
from typing import Any

from riskset.reports.kinds.designs import composite, monitor, trial, two_arm, two_proportions
from riskset.reports.kinds.designs.base import DesignPresenter

DESIGN_PRESENTERS: Mapping[str, type[DesignPresenter[Any, Any]]] = {
    "composite": composite.CompositePresenter,
    "composite-binary": composite.CompositeBinaryPresenter,
    "combine-components": composite.CombinePresenter,
    "two-arm": two_arm.TwoArmPresenter,
    "trial": trial.TrialPresenter,
    "monitor": monitor.MonitorPresenter,
    "two-proportions": two_proportions.TwoProportionsPresenter,
}
