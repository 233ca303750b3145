"""The choice between a model's own variance and the robust one."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.spec import Name, Notice, shown

_FEW_CLUSTERS = 15


class WithVariance(Analysis):
    cluster: Annotated[Name | None, shown("Cluster", "column", advanced=True)] = None
    """Rows with the same value, such as one patient's or one centre's, may be correlated."""
    variance: Annotated[
        Literal["model", "robust"] | None,
        shown("Variance", advanced=True, choices={"model": "From the model", "robust": "Robust (sandwich)"}),
    ] = None
    """Robust with `cluster`, and otherwise the model's. A robust variance takes weights as sampling weights."""

    @model_validator(mode="after")
    def _cluster_is_used(self) -> Self:
        if self.cluster and self.variance == "model":
            message = "The model's variance takes no account of clusters. Leave out variance, or cluster."
            raise InvalidInput("conflicting_fields", message, "/variance")
        if self.cluster and self.cluster == getattr(self, "by", None):
            message = (
                f"{quoted(self.cluster)} is the arm, and with one cluster an arm the robust variance is near 0 "
                "whatever the data. Name the column of patients or centres."
            )
            raise InvalidInput("single_cluster", message, "/cluster")
        return self

    @property
    def is_robust(self) -> bool:
        return self.variance == "robust" or self.cluster is not None

    def columns(self) -> dict[str, str]:
        return super().columns() | ({"/cluster": self.cluster} if self.cluster else {})

    def settles(self, code: str) -> bool:
        return {"fractional_weights": self.is_robust, "repeated_subjects": bool(self.cluster)}.get(code, False)

    def clusters(self, batch: Batch, context: Context) -> Array | None:
        if self.cluster is None:
            return None
        column = batch.column(self.cluster, "/cluster")
        codes = column.values.astype(np.int64) if column.levels else np.unique(column.values, return_inverse=True)[1]
        if (count := len(column.levels) if column.levels else int(codes.max()) + 1) < 2:
            message = (
                f"Every row is in one cluster of {quoted(self.cluster)}, and a robust variance compares clusters. "
                "Name the column of patients or centres, or leave cluster out."
            )
            raise InvalidInput("single_cluster", message, "/cluster")
        message = (
            f"There are only {count} clusters. With so few, robust standard errors tend to be too small, and a test "
            "of as many terms as there are clusters is null."
        )
        context.warn(np.full(batch.shape[0], count < _FEW_CLUSTERS), "few_clusters", message)
        return codes.reshape(column.values.shape)

    def has_repeated_events(self, batch: Batch) -> bool:
        """Of a single fit: each cluster's rows follow one another, as a patient's do, and some go on past an event."""
        if self.cluster is None or batch.entry is None:
            return False
        cluster = batch.column(self.cluster, "/cluster").values[0]
        order = np.lexsort((batch.time[0], cluster))
        same = cluster[order[:-1]] == cluster[order[1:]]
        earlier, later = order[:-1][same], order[1:][same]
        in_turn = batch.entry[0, later] >= batch.time[0, earlier] * (1 - 1e-9)
        return bool(in_turn.all() and batch.event[0, earlier].any())

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        if self.is_robust and any(test.test != "wald" for test in findings.tests):
            message = (
                "Only the intervals and the Wald tests use the robust variance. The other tests take every row as "
                "independent, and weights as counts of patients."
            )
            yield Notice(code="tests_not_robust", message=message)
