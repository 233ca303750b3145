"""The workloads that lifelines can run, one replicate a call."""

from collections.abc import Callable

import lifelines
import numpy as np
from lifelines.statistics import logrank_test

_GENERATOR = np.random.default_rng(1)


def _followed(latent: np.ndarray, until: float) -> tuple[np.ndarray, np.ndarray]:
    end = _GENERATOR.uniform(0, until, len(latent))
    return np.minimum(latent, end), latent <= end


def _weibull() -> object:
    return lifelines.WeibullFitter().fit(*_followed(_GENERATOR.weibull(1.5, 100), 2.2)).variance_matrix_


def _cure() -> object:
    latent = np.where(_GENERATOR.random(200) < 0.3, np.inf, _GENERATOR.weibull(1.5, 200))
    return lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(*_followed(latent, 3.15)).variance_matrix_


def _logrank() -> object:
    joined, lost = _GENERATOR.uniform(0, 12, (2, 250)), _GENERATOR.exponential(-12 / np.log(0.95), (2, 250))
    latent = _GENERATOR.exponential(np.array([[12], [16]]) / np.log(2), (2, 250))
    seen = np.where(latent < lost, joined + latent, np.inf)
    end = np.sort(seen, axis=None)[349]
    return logrank_test(*np.minimum(np.minimum(latent, lost), end - joined), *(seen <= end)).p_value


REPLICATES: dict[str, Callable[[], object]] = {"W1": _weibull, "W2": _cure, "W4": _logrank}
