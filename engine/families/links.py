"""Maps between a quantity's natural scale and an unconstrained one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from riskset.engine.arrays import Value


class Link(NamedTuple):
    name: str
    forward: Callable[[Value], Value]
    back: Callable[[Value], Value]
    slope: Callable[[Value], Value]  # of `back`, given the natural value


IDENTITY = Link("identity", lambda value: value, lambda value: value, np.ones_like)
LOG = Link("log", np.log, np.exp, lambda value: value)
LOGIT = Link("logit", special.logit, special.expit, lambda p: p * (1 - p))
# For a survival probability: minus the log of the cumulative hazard.
LOG_LOG = Link("log-log", lambda s: -np.log(-np.log(s)), lambda x: np.exp(-np.exp(-x)), lambda s: -special.xlogy(s, s))
