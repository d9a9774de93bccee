"""How much a meter will gain a day."""

import numpy as np

from pitplan.fleet.plausibility import Floats

HALF_LIFE_DAYS = 61
PARKED_DAYS = 21  # standing this long is a lay-up, and says nothing about use once work resumes
TRUSTED_DAYS = 3  # of history, before the catalogue's figure stops counting


def still_for(days: Floats, totals: Floats, jitter: float) -> float:
    """Days since the meter last moved."""
    return float(days[-1] - days[totals.searchsorted(totals[-1] - jitter)])


def working_rate(days: Floats, totals: Floats, prior: float | None) -> float | None:
    """Use per calendar day while in service, weighted toward the recent. None with nothing to go on."""
    gains, spans = totals[1:] - totals[:-1], days[1:] - days[:-1]
    if not gains.all():
        standing = np.cumsum(gains > 0)
        laid_up = (gains == 0) & (np.bincount(standing, spans * (gains == 0))[standing] >= PARKED_DAYS)
        gains, spans = gains[~laid_up], spans[~laid_up]
    history = float(spans.sum())
    if history == 0 or not gains.any():
        return prior
    elapsed = spans.cumsum()
    weights = 0.5 ** ((history - elapsed) / HALF_LIFE_DAYS)
    if history > 7:  # Count whole weeks, or a short history would swing with the day of the week.
        weights *= ((elapsed - history % 7) / np.maximum(spans, 1e-9)).clip(0, 1)
    # The mean weight over each span, so that the result does not depend on how often readings come.
    decay = np.maximum(spans, 1e-9) * np.log(2) / HALF_LIFE_DAYS
    weights *= -np.expm1(-decay) / decay
    rate = float((weights * gains).sum() / (weights * spans).sum())
    if prior is None:
        return rate * min(1.0, history)
    trust = min(1.0, history / TRUSTED_DAYS)
    return trust * rate + (1 - trust) * prior
