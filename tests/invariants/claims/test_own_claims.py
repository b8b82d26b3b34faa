import pytest

import invariants
from invariants import Comparison
from ucbadv import InputError, UCBAdvantage


class OneVisitAtATime(invariants.Claim):
    name, statement, source = "one-visit", "a state's count grows by at most 1", "Counting"
    sure, evidence, tables = True, "visits", {"n_state": "HS"}

    def comparisons(self, frames):
        growth = frames.now("n_state") - frames.before("n_state")
        yield Comparison("growth", growth, "<=", "one", 1, tested=growth > 0)


def checked(comparisons=OneVisitAtATime.comparisons):
    claim = type("Mine", (OneVisitAtATime,), {"comparisons": comparisons})
    return invariants.check(UCBAdvantage, claims=[claim], seed=0, budget=0.002)


def test_a_claim_on_a_running_sum_gets_every_frame():
    report = checked()
    assert (report.verdict, "leap" in report.engines) == ("pass", False)
    assert "A claim reads n_state" in report.notes[0]


def test_each_likely_slip_gets_its_remedy():
    true = Comparison("zero", 0, "<=", "one", 1)
    assert "`tested=`" in str(checked(lambda self, frames: [true]))
    with pytest.raises(InputError, match="must yield"):
        checked(lambda self, frames: true)
    with pytest.raises(InputError, match="only what its `tables` name"):
        checked(lambda self, frames: [frames.now("v")])
