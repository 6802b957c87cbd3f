"""Intervals for a mean over cycles that come in sites."""

import math
from collections.abc import Sequence

import numpy as np

from paed_gym.model.cycle import Floats

CONFIDENCE = 0.95
RESAMPLES = 10_000


def site_interval(values: Floats, sites: Sequence[str]) -> tuple[float, float] | None:
    """Return a 95 % interval for the mean of `values`, or `None` with fewer than two sites.

    Whole sites are resampled, because one site's months are not independent. The percentile
    bootstrap is too narrow on few units, so its level is widened by Student's t to make up for
    that. NaN values are left out.
    """
    defined = ~np.isnan(values)
    names, site = np.unique(np.asarray(sites)[defined], return_inverse=True)
    count = len(names)
    if count < 2:
        return None
    from scipy import stats

    reach = math.sqrt(count / (count - 1)) * stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
    interval = stats.bootstrap(
        (np.bincount(site, values[defined]), np.bincount(site)),
        lambda sums, counts, axis: sums.sum(axis) / counts.sum(axis),
        paired=True,
        n_resamples=RESAMPLES,
        batch=1000,
        confidence_level=min(2 * stats.norm.cdf(reach) - 1, 1 - 1 / RESAMPLES),
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(interval.low), float(interval.high)
