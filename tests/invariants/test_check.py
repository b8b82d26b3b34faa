import json
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import invariants
import ucbadv
from invariants.target import constants
from invariants.target.loading import load
from invariants.target.subject import subject_of
from tests.helpers import PLAIN, Idle, cli, coin, command, python
from tests.zoo.mutant import PLAIN as PLAIN_SOURCE
from tests.zoo.mutant import Mutant


def test_the_default_check_passes_with_evidence_at_the_proofs_constants():
    result = cli("check", "--json", "--seed", 1)
    report = json.loads(result.stdout)
    assert (result.exit_code, report["format"], report["verdict"], report["seed"]) == (
        0,
        1,
        "pass",
        1,
    )
    assert list(report["claims"]) == list(ucbadv.UCBAdvantage.claims)
    for claim in report["claims"].values():
        assert (claim["verdict"], claim["counterexample"]) == ("pass", None)
        assert claim["exercised"] > 20
    assert report["coverage"]["standard rule won"] > 0
    assert report["coverage"]["advantage rule won"] > 0
    assert (report["notes"], report["alpha"]) == ([], 1e-6)
    assert not Path("counterexamples").exists()


def test_one_seed_gives_one_report_in_any_process():
    arguments = "check", "--json", "--budget", 0.03, "--seed"
    elsewhere = subprocess.run(command(*arguments, 4), capture_output=True, text=True)
    assert cli(*arguments, 4).stdout == elsewhere.stdout
    assert json.loads(cli(*arguments, 5).stdout)["claims"] != json.loads(elsewhere.stdout)["claims"]


def test_an_agent_that_never_changes_q_is_inconclusive():
    result = cli("check", "tests.helpers:Idle", "--budget", 0.02)
    assert result.exit_code == 3
    assert "there were no Q changes with a random successor" in result.stdout
    assert "there were no choices between unequal values" in result.stdout
    assert not invariants.check(Idle, budget=0.01)


def test_an_n0_out_of_reach_is_inconclusive_and_says_how_to_reach_it():
    result = invariants.check(PLAIN, claims=["ref-accuracy"], budget=0.01).claims["ref-accuracy"]
    assert result.verdict == "inconclusive"
    assert "leap" in result.message


def test_every_claim_gets_a_verdict_and_tuned_constants_are_noted():
    report = invariants.check(partial(ucbadv.UCBAdvantage, n0=10), seed=0, budget=0.1)
    verdicts = {name: result.verdict for name, result in report.claims.items()}
    assert verdicts == dict.fromkeys(ucbadv.UCBAdvantage.claims, "pass") | {"ref-accuracy": "fail"}
    assert "The proof no longer covers" in str(report)
    assert report.target == "ucb-advantage@n0=10"


def test_a_given_mdp_is_the_one_checked():
    ucbadv.save_mdp(coin(), "coin.json")
    result = cli("check", "--mdp", "coin.json", "--json", "--budget", 0.05, "--seed", 0)
    verdicts = {
        name: claim["verdict"] for name, claim in json.loads(result.stdout)["claims"].items()
    }
    assert (verdicts["optimism"], verdicts["ref-accuracy"]) == ("pass", "pass")
    assert (verdicts["greedy"], result.exit_code) == ("inconclusive", 3)  # it has one action


def test_float32_tables_are_judged_at_their_own_precision():
    def oracle(problem):
        agent = Idle(problem)
        agent.q = ucbadv.solve(coin(0.7)).q.astype(np.float32)
        return agent

    assert np.float32(0.7).item() < 0.7
    assert (
        invariants.check(oracle, claims="optimism", mdp=coin(0.7), budget=0.001).verdict != "fail"
    )


class TestConformance:
    def test_an_independent_implementation_conforms_in_the_late_regime(self):
        result = cli(
            "check",
            PLAIN,
            "--claims",
            "conformance",
            "--against",
            "ucb-advantage",
            "--json",
            "--seed",
            0,
        )
        assert result.exit_code == 0, result.stdout

    def test_a_run_too_short_for_the_advantage_rule_is_inconclusive(self):
        report = invariants.check(PLAIN, claims=[], against="ucb-advantage", seed=0, budget=0.02)
        assert report.verdict == "inconclusive"
        assert "no run reached: advantage rule won" in report.claims["conformance"].message
        assert "which differ" not in report.claims["conformance"].message

    def test_lowering_n0_in_both_does_not_hide_a_wrong_n0(self):
        wrong = Mutant("wrong", PLAIN_SOURCE, {"H**6": "H**5"}).write(".")
        report = invariants.check(wrong, claims=[], against="ucb-advantage", seed=0, budget=0.02)
        assert report.verdict == "inconclusive"
        assert "the agents' own n0, which differ" in report.claims["conformance"].message

    def test_an_assigned_n0_exposes_a_trigger_that_fires_early(self):
        edits = {"problem, n0=None": "problem", "n0 or ": "", "== self.n0": "== self.n0 // 2"}
        early = Mutant("early", PLAIN_SOURCE, edits).write(".")
        report = invariants.check(early, claims=[], against="ucb-advantage", seed=0, budget=0.02)
        assert "differs from the other agent's V_ref" in report.claims["conformance"].message

    def test_it_is_added_to_the_targets_claims_and_shows_both_values(self):
        report = invariants.check(
            "ucb-advantage@c1=2.1", against="ucb-advantage", seed=0, budget=0.1
        )
        assert list(report.claims) == [*ucbadv.UCBAdvantage.claims, "conformance"]
        result = report.claims["conformance"]
        assert "differs from the other agent's Q = " in result.message
        assert invariants.replay(result.counterexample, "ucb-advantage@c1=2.1").fails
        assert not invariants.replay(result.counterexample, "ucb-advantage").fails

    def test_n0_is_lowered_only_where_the_agent_obeys(self):
        def lowerable(factory):
            return constants.lowerable(subject_of(factory, against="ucb-advantage"))

        cached = Mutant(
            "cached",
            PLAIN_SOURCE,
            {"self.n0 = n0": "self.n0 = self.limit = n0", "== self.n0": "== self.limit"},
        )
        obeys, ignores = load(PLAIN), load(cached.write("."))
        assert lowerable("ucb-advantage") == {"n0", "iota"}
        assert lowerable(obeys) == lowerable(lambda problem: obeys(problem)) == {"n0"}
        assert lowerable(lambda problem: ignores(problem)) == set()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ucb-advantag"], "Did you mean 'ucb-advantage'"),
        (["--claims", "optimsm"], "Did you mean 'optimism'"),
        (["--claims", ","], "no claim to check"),
        (["--claims", "conformance"], "--against"),
        (["ucb-hoeffding", "--claims", "ref-accuracy"], "reads the attribute 'v_ref'"),
        (["ucb-advantage@jota=1"], "no constant 'jota'"),
        (["ucb-advantage@iota=big"], "iota must be a finite number"),
        (["nowhere.py:Agent"], "no file nowhere.py"),
        (["no.such.module:Agent"], "No module named"),
        (["tests.helpers:Nobody"], "it defines"),
        (["tests.helpers:ROOT"], "give a class or function"),
        (["tests.helpers:problem_for"], "cannot be called as factory(problem)"),
        (["--mdp", "riverswin"], "Did you mean 'riverswim'"),
        (["--mdp", "lock@code=1"], "no option 'code'"),
        (["--mdp", "missing.json"], "cannot read it"),
        (["--horizon", 3], "applies to --mdp"),
        (["--budget", 0], "budget must be"),
        (["--alpha", 2], "below 1"),
        (["--html", "."], "is a folder"),
    ],
)
def test_bad_usage_gets_one_line_and_exit_2(arguments, message):
    result = cli("check", *arguments)
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr


def test_list_shows_agents_claims_and_mdps():
    listed = cli("list").stdout
    for name in ("ucb2-bernstein", "ref-closeness", "riverswim", "c3=5"):
        assert name in listed


def test_help_and_the_plugin_import_nothing_heavy():
    probe = "import sys; print(sorted({'numba', 'hypothesis', 'scipy'} & sys.modules.keys()))"
    helping = "from invariants.commands import app; app(['check', '--help'], standalone_mode=False)"
    assert python(f"{helping}; {probe}").endswith("[]\n")
    assert (
        python(f"import invariants.plugin; {probe}; print('numpy' in sys.modules)") == "[]\nFalse\n"
    )


def test_the_subject_runs_without_the_judge():
    code = (
        "import sys, ucbadv as u; m = u.mdps.lock();"
        "u.run(u.UCBAdvantage(u.Problem(2, 2, 5, 9, 0.1, 0)), m, 9, seed=0, engine='python');"
        "print({'invariants', 'hypothesis', 'pytest'} & sys.modules.keys())"
    )
    assert python(code) == "set()\n"
