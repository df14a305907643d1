"""A change that leaves the answer alone gives no false status, and nearly always the answer."""

import os
from collections import Counter

import pytest

from tests.robustness.trials import TRIALS, verdicts

MAGNITUDES = int(os.environ.get("FASTADMM_MAGNITUDES", "3"))  # for each solver and change


@pytest.mark.parametrize("family", sorted({name.partition("/")[0] for name in TRIALS}))
def test_no_status_is_false_and_nearly_all_are_solved(family):
    names = [name for name in TRIALS if name.startswith(family)]
    found = [each for name in names for each in verdicts(name, MAGNITUDES)]
    assert [report for verdict, report in found if verdict == "false"] == []
    assert Counter(verdict for verdict, _ in found)["solved"] >= 0.95 * len(found)
