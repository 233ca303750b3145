"""What a simulation answers. A figure's Monte Carlo standard error stands beside it as `*_mcse`."""

from typing import Any

from pydantic import Field

from riskset.engine.analyses.results import EstimateRow, TestRow
from riskset.engine.spec import Answer, Notice, Number


class CellRow(Answer):
    cell: int
    parameters: dict[str, Any]
    """The grid's paths and their values in this cell."""
    replicates: int
    censoring: dict[str, Any] | None = None
    """The scheme used, with any `target` solved."""
    censored: Number = None
    censored_mcse: Number = None
    events: Number = None
    events_mcse: Number = None
    duration: Number = None
    duration_mcse: Number = None
    acceptance_rate: Number = None
    """Of the Metropolis-Hastings sampler."""


class EstimateSummary(Answer):
    cell: int
    analysis: str
    term: str
    group: str | None
    time: Number
    truth: Number
    used: int
    failed: int
    mean: Number
    mean_mcse: Number
    bias: Number
    bias_mcse: Number
    empirical_se: Number
    empirical_se_mcse: Number
    model_se: Number
    model_se_mcse: Number
    mse: Number
    mse_mcse: Number
    rmse: Number
    rmse_mcse: Number
    coverage: Number
    coverage_mcse: Number


class TestSummary(Answer):
    cell: int
    analysis: str
    term: str
    test: str
    group: str | None
    time: Number
    alpha: float
    sides: int
    used: int
    failed: int
    rejection: Number
    rejection_mcse: Number


class Solution(Answer):
    """The smallest value that reaches the power, its Monte Carlo interval, and the power of a confirming run."""

    value: int | None = None
    lower: int | None = None
    """With `upper`, at 95%."""
    upper: int | None = None
    power: Number = None
    power_mcse: Number = None
    cell: int | None = None
    """Of the confirming run."""
    analysis: str
    term: str
    test: str
    group: str | None
    time: Number


class SolutionAtPoint(Solution):
    parameters: dict[str, Any]
    """The grid's paths and their values at this point."""


class SimulationResults(Answer):
    complete: bool
    cells: list[CellRow]
    estimates: list[EstimateSummary]
    tests: list[TestSummary]
    solution: Solution | None = None
    solutions: list[SolutionAtPoint] = Field(default_factory=list)
    """Of a `solve` with a `grid`, one for each point; `solution` is then null."""
    warnings: list[Notice]


class ReplayedAnalysis(Answer):
    name: str
    kind: str
    estimates: list[EstimateRow]
    tests: list[TestRow]
    warnings: list[Notice]


class Replay(Answer):
    data: dict[str, list[Any]]
    analyses: list[ReplayedAnalysis]
