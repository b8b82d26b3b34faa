"""Planted faults are caught at the default budget, and sound variants are spared."""

import pytest

import invariants
from invariants.claims import CLAIMS
from invariants.findings import counterexample
from tests.zoo.faults import FAULTS
from tests.zoo.sound import SOUND

#: These show only in the longest runs of a check.
SLOW = {
    "no-reference-variance",
    "no-advantage-variance",
    "no-advantage-in-backup",
    "advantages-never-reset",
    "references-reset",
    "value-of-own-state",
    "leap-no-variance-terms",
    "leap-stages-in-floats",
    "reference-settles-at-once",
}


@pytest.mark.parametrize(
    "fault",
    [pytest.param(f, id=f.name, marks=[pytest.mark.campaign] * (f.name in SLOW)) for f in FAULTS],
)
def test_a_fault_is_caught_shrunk_and_replays(fault):
    target = fault.write(".")
    report = invariants.check(target, seed=0, **fault.options)
    result = report.claims[fault.caught_by]
    assert result.verdict == "fail", str(report)
    states, actions, _, _ = counterexample.load(result.counterexample).case.size
    assert states * actions <= 2 or "not deterministic" in result.message
    assert invariants.replay(result.counterexample, target).fails


def test_the_faults_cover_every_claim():
    assert {fault.caught_by for fault in FAULTS} == {*CLAIMS, "interface"}


@pytest.mark.parametrize("variant", SOUND, ids=lambda variant: variant.name)
def test_a_sound_variant_passes(variant):
    report = invariants.check(variant.write("."), seed=0, budget=0.2)
    assert report.verdict == "pass", str(report)


@pytest.mark.campaign
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("variant", SOUND, ids=lambda variant: variant.name)
def test_no_sound_variant_fails_on_20_seeds(variant, seed):
    report = invariants.check(variant.write("."), seed=seed)
    assert report.verdict == "pass", str(report)
