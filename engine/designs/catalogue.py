"""The kinds of design. Adding one is a file and an entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from riskset.engine.designs.binary.composite import CompositeBinaryRequest, design_composite_binary
from riskset.engine.designs.binary.result import CompositeBinaryResult, TwoProportionsResult
from riskset.engine.designs.binary.two_proportions import TwoProportionsRequest, design_two_proportions
from riskset.engine.designs.composite.combine_components import CombineRequest, combine_components
from riskset.engine.designs.composite.combine_result import CombineResult
from riskset.engine.designs.composite.design import design_composite
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import CompositeResult
from riskset.engine.designs.monitor.design import monitor
from riskset.engine.designs.monitor.request import MonitorRequest
from riskset.engine.designs.monitor.result import MonitorResult
from riskset.engine.designs.request import DesignRequest
from riskset.engine.designs.results import DesignResult
from riskset.engine.designs.trial.design import design_trial
from riskset.engine.designs.trial.request import TrialRequest
from riskset.engine.designs.trial.result import TrialResult
from riskset.engine.designs.two_arm.design import design_two_arm
from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.result import TwoArmResult
from riskset.engine.limits import Limits


@dataclass(frozen=True, slots=True)
class DesignKind:
    request: type[DesignRequest]
    result: type[DesignResult]
    run: Callable[[Any, Limits], DesignResult]
    title: str
    summary: str
    example: dict[str, Any]


DESIGN_KINDS: Mapping[str, DesignKind] = {
    "composite": DesignKind(
        CompositeRequest,
        CompositeResult,
        design_composite,
        "Design with a composite endpoint",
        "Choose between a composite time-to-event endpoint and its relevant part, and size both",
        {
            "relevant": {"name": "death", "probability": 0.05, "hazard_ratio": 0.825, "terminating": True},
            "additional": {"name": "stroke", "probability": 0.07, "hazard_ratio": 0.75},
            "spearman": 0.5,
            "alpha": 0.05,
            "sides": 1,
            "power": 0.8,
        },
    ),
    "composite-binary": DesignKind(
        CompositeBinaryRequest,
        CompositeBinaryResult,
        design_composite_binary,
        "Design with a binary composite endpoint",
        "Choose between a composite binary endpoint and its relevant part, and size both",
        {
            "relevant": {"probability": 0.059, "risk_difference": -0.0196},
            "additional": {"probability": 0.032, "risk_difference": -0.0098},
            "pearson": 0.4,
            "alpha": 0.05,
            "sides": 1,
            "power": 0.8,
        },
    ),
    "combine-components": DesignKind(
        CombineRequest,
        CombineResult,
        combine_components,
        "Components combined",
        "Find the plausible probability and hazard ratio of an endpoint made of several events",
        {
            "components": [
                {"name": "death", "probability": 0.05, "hazard_ratio": 0.89, "terminating": True},
                {"name": "infarction", "probability": 0.04, "hazard_ratio": 0.76},
            ]
        },
    ),
    "two-arm": DesignKind(
        TwoArmRequest,
        TwoArmResult,
        design_two_arm,
        "Two-arm design",
        "Find the size, power, duration or recruitment time of a time-to-event trial, with any interim looks",
        {
            "scenario": {
                "model": {"family": "exponential", "median": 12},
                "treatment": {"hazard_ratio": 0.75},
                "accrual": {"durations": [18]},
                "dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}},
                "censoring": {"kind": "fixed-time", "time": 30},
            },
            "alpha": 0.025,
            "sides": 1,
            "power": 0.9,
            "sequential": {"information": [0.5, 0.75, 1], "efficacy": {"spending": "obrien-fleming"}},
        },
    ),
    "trial": DesignKind(
        TrialRequest,
        TrialResult,
        design_trial,
        "Trial of several hypotheses",
        "Find the cuts, bounds and power of a trial whose endpoints, arms or subgroups share one alpha",
        {
            "scenario": {
                "n": 570,
                "model": {"family": "exponential", "median": 13},
                "treatment": {"hazard_ratio": 0.7, "allocation_ratio": 2},
                "progression": {"model": {"family": "exponential", "median": 6.5}, "hazard_ratio": 0.7, "kendall": 0.3},
                "accrual": {"durations": [13]},
            },
            "cuts": [{"events": 370, "endpoint": "pfs"}, {"events": 468, "endpoint": "pfs"}, {"events": 416}],
            "hypotheses": [
                {"name": "PFS", "endpoint": "pfs", "share": 0.38, "cuts": [0, 1], "passes_to": {"OS": 1}},
                {"name": "OS", "endpoint": "os", "share": 0.62, "passes_to": {"PFS": 1}},
            ],
            "alpha": 0.025,
            "sides": 1,
        },
    ),
    "two-proportions": DesignKind(
        TwoProportionsRequest,
        TwoProportionsResult,
        design_two_proportions,
        "Design for two proportions",
        "Find the size or power of a comparison of two proportions",
        {"control": 0.3, "treatment": 0.2, "alpha": 0.025, "sides": 1, "power": 0.9},
    ),
    "monitor": DesignKind(
        MonitorRequest,
        MonitorResult,
        monitor,
        "Trial monitoring",
        "Find the bounds at the events really seen, the decision, conditional power and the final inference",
        {
            "plan": {
                "events": [235, 332, 416],
                "alpha": 0.025,
                "sides": 1,
                "allocation_ratio": 2,
                "hazard_ratio": 0.7,
                "efficacy": {"spending": "obrien-fleming"},
            },
            "observed": [{"events": 240, "z": 1.7}],
        },
    ),
}

_KIND_OF_REQUEST = {kind.request: kind for kind in DESIGN_KINDS.values()}


def run_design(request: DesignRequest, limits: Limits) -> DesignResult:
    return _KIND_OF_REQUEST[type(request)].run(request, limits)
