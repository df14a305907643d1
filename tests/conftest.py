import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from fastadmm_kernels import runtime
from fastadmm_kernels.newton import NewtonFinisher

IS_SANITIZED = "libasan" in os.environ.get("LD_PRELOAD", "")
assert not IS_SANITIZED or "sanitized" in runtime.__file__, "these are the ordinary kernels"

settings.register_profile(
    "quick",
    max_examples=int(os.environ.get("FASTADMM_EXAMPLES", "30")),
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate] + [Phase.shrink] * ("FASTADMM_EXAMPLES" in os.environ),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("FASTADMM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FASTADMM_DATA does not name a folder of public data")
    return Path(folder)


def price_finish(monkeypatch, share):
    """Make the Newton finish of a `Problem` seem to cost this multiple of what it does."""

    def priced(*arguments):
        finisher = NewtonFinisher(*arguments)
        finisher.share = share
        return finisher

    monkeypatch.setattr("fastadmm.methods.newton._finisher.NewtonFinisher", priced)
