"""The sandwich covariance, from what each row adds to the estimates."""

import numpy as np

from riskset.engine.arrays import Array


def robust_covariance(influences: Array, clusters: Array | None) -> Array:
    """`influences` are (parameters, replicates, rows), and `clusters` whole codes; without them each row is one."""
    if clusters is not None:
        count, width = influences.shape[1], int(clusters.max()) + 1
        places = (clusters + width * np.arange(count)[:, None]).ravel()
        influences = np.array([np.bincount(places, one.ravel(), count * width) for one in influences])
        influences = influences.reshape(-1, count, width)
    return np.matmul(influences.transpose(1, 0, 2), influences.transpose(1, 2, 0)).transpose(1, 2, 0)
