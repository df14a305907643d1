"""A quick run of each property suite. `trials.py` runs them at any length."""

from collections import Counter

import pytest

from tests.verdicts.decomposed import nodes, units
from tests.verdicts.modelling import by_cone_form, by_terms
from tests.verdicts.outcomes import IS_OLD_CVXPY
from tests.verdicts.trials import SUITES, outcome, outcomes

COUNTS = {"models": 260, "extremes": 400, "updates": 50, "modelling": 120, "decomposed": 45}


@pytest.mark.parametrize("name", SUITES)
def test_no_status_is_false_and_nearly_all_trials_get_one(name):
    found = list(outcomes(SUITES[name], COUNTS[name], seed=0))
    totals = Counter(kind for kind, _ in found)
    assert not [report for kind, report in found if kind == "Wrong"]
    assert totals["Undecided"] <= 0.01 * len(found), [report for _, report in found if report]
    assert totals["right"] >= 0.8 * len(found)


@pytest.mark.skipif(IS_OLD_CVXPY, reason="it cannot divide a square by a variable")
@pytest.mark.parametrize(("trial", "number"), [(by_terms, 1067), (by_cone_form, 4177)])
def test_a_root_and_a_quotient_at_zero_have_a_value_however_cvxpy_rounds(trial, number):
    assert outcome(trial, 110405, number) == ("right", "")


@pytest.mark.parametrize(("trial", "number"), [(nodes, 900), (units, 463), (units, 540)])
def test_nodes_prove_infeasibility_before_their_multipliers_overflow(trial, number):
    assert outcome(trial, 5, number) == ("right", "")
