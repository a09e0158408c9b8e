"""Results of numerics version 2 are told from today's, by what a store holds of them."""

import json

import numpy as np
import pytest
from problems import DATA

from nlsweep.solver import solve
from nlsweep.solver.execution import Plan, Range, judged_anew, revision_of
from nlsweep.solver.problem.parameters import read_case

RECORDS = json.loads((DATA / "numerics-2.json").read_text())


@pytest.mark.filterwarnings("ignore::nlsweep.solver.NlsweepWarning")
@pytest.mark.parametrize("name", RECORDS)
def test_a_result_is_refused_just_if_it_changes(name):
    then = RECORDS[name]
    plan, seen = Plan(read_case(then["solve"])[0]), Range(*then["range"])
    now = solve(**then["solve"])
    is_same = np.abs(now.rho[:: now.rho.size // 10] - then["rho"]).max() < 1e-11
    assert is_same == (not name.startswith("wrong"))
    assert is_same == (revision_of(plan, 2, then["steps"], seen) is None)
    if is_same:
        assert judged_anew(plan, then["steps"], seen) == (now.cfl_ok, list(now.warnings))
