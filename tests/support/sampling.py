"""Sharing a seeded test's samples between `make test` and `make test-long`."""

import pytest


def first_quick(samples, count=1):
    """Return the samples as parameters, with all but the first few marked as long."""
    samples = list(samples)
    return [*samples[:count], *(pytest.param(sample, marks=pytest.mark.long) for sample in samples[count:])]
