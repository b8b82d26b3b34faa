"""The example that runs AMB on an MDP with a rare payoff, with no adversary."""

import re

import pytest

from examples import amb_counterexample


def violations(capsys, *arguments):
    amb_counterexample.main(arguments)
    return [int(count) for count in re.findall(r"in (\d+) of", capsys.readouterr().out)]


def test_no_lower_bound_rises_while_the_bonus_exceeds_the_payoff(capsys):
    assert violations(capsys, "--episodes", "200", "--runs", "2") == [0, 0]


@pytest.mark.campaign
def test_ordinary_runs_break_amb_but_not_its_repair(capsys):
    """A run sees 4 payoffs on average, nearly all in time to break it. All 8 hardly miss."""
    printed, repaired = violations(capsys, "--runs", "8")
    assert printed > 0
    assert repaired == 0
