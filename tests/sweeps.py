"""Long statistical sweeps: `make test` runs a fixed sample, and `make test-long` the rest."""

import pytest


def sampled(cases, keep):
    """Parameters for a test. Those after the first `keep` are marked long."""
    return [
        pytest.param(
            *(case if type(case) is tuple else [case]), marks=[pytest.mark.long] * (k >= keep)
        )
        for k, case in enumerate(cases)
    ]
