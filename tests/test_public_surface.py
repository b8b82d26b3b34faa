"""What the first release documented keeps its import path, its arguments and its flags."""

import inspect
from pkgutil import resolve_name

import pytest
import typer

from invariants.commands import app

#: Arguments after the * may be passed by keyword only.
CALLABLES = {
    "ucbadv:MDP": "transitions rewards initial * horizon reward_offset reward_scale",
    "ucbadv:Problem": "n_states n_actions horizon episodes delta seed",
    "ucbadv:solve": "mdp",
    "ucbadv:evaluate": "mdp policy",
    "ucbadv.exact:solve": "mdp",
    "ucbadv.exact:evaluate": "mdp policy",
    "ucbadv:UCBAdvantage": "problem * iota n0 beta c1 c2 c3",
    "ucbadv:UCBAdvantage.hoeffding_bonus": "self h n_stage",
    "ucbadv:UCBAdvantage.advantage_bonus": "self h n n_stage var_ref var_stage",
    "ucbadv:UCBAdvantage.next_stage_length": "self length",
    "ucbadv:UCBAdvantage.next_reference_visit": "self visits",
    "ucbadv.agents:UCBAdvantage": "problem * iota n0 beta c1 c2 c3",
    "ucbadv.agents:UCBHoeffding": "problem * iota c",
    "ucbadv.agents:UCBBernstein": "problem * iota c1 c2",
    "ucbadv.agents:UCB2Hoeffding": "problem * iota c",
    "ucbadv.agents:UCB2Bernstein": "problem * iota c1 c2",
    "ucbadv.agents:UCBVI": "problem * iota c",
    "ucbadv.agents:UCBVIBernstein": "problem * iota c",
    "ucbadv.agents:EarlySettled": "problem * iota c",
    "ucbadv:run": "agent mdp episodes * seed engine starts checkpoints",
    "ucbadv:run_concurrent": "agent mdp episodes * machines seed record",
    "ucbadv.concurrent:episodes_needed": "mdp epsilon c5",
    "ucbadv:load_mdp": "path * horizon",
    "ucbadv:save_mdp": "mdp path",
    "ucbadv:from_arrays": "transitions rewards horizon initial * order rescale",
    "ucbadv:from_gymnasium": "env horizon",
    "ucbadv:to_gymnasium": "mdp",
    "ucbadv.mdps:random": "* n_states n_actions horizon seed",
    "ucbadv.mdps:riverswim": "* n_states horizon",
    "ucbadv.mdps:lock": "* n_actions horizon slip seed",
    "ucbadv.mdps:jao": "* n_actions horizon delta gap seed",
    "ucbadv.mdps:hard": "* n_actions depth horizon gap instance",
    "ucbadv.mdps:hard_gap": "episodes * n_actions depth horizon",
    "invariants:check": "factory * claims seed against mdp budget alpha timeout out progress",
    "invariants:replay": "path factory * against timeout",
    "invariants:compare": "factory base * tolerance switch_tolerance suite seeds workers progress",
    "invariants:assert_no_regression": "factory base",
    "invariants:parametrize_with_claims": "factory * expected_failures",
    "invariants:Claim": "truth agent",
    "invariants:Comparison": "left_name left relation right_name right * applies tested tolerance",
    "invariants.strategies:mdps": (
        "* min_states max_states min_actions max_actions min_horizon max_horizon"
    ),
    "invariants.strategies:forks": "* min_actions max_actions min_horizon max_horizon",
    "invariants.strategies:chains": "* min_states max_states min_horizon max_horizon",
    "invariants.strategies:locks": "* min_actions max_actions min_horizon max_horizon",
}
CLASSES = "ucbadv:InputError ucbadv:AgentError ucbadv:InputNote invariants:Report"
FLAGS = {
    "check": "claims against mdp horizon seed budget alpha timeout out html json",
    "fuzz": "time workers scheduler claims against mdp horizon seed alpha timeout out html json",
    "replay": "against timeout",
    "run": "mdp horizon episodes seeds seed delta set checkpoints engine workers plot csv json",
    "baseline": "out suite seeds workers",
    "compare": "tolerance switch-tolerance suite seeds workers json",
    "audit": "n0 json",
    "list": "json",
}


@pytest.mark.parametrize("name", CALLABLES)
def test_a_released_call_still_binds(name):
    positional, _, keywords = (part.split() for part in CALLABLES[name].partition("*"))
    signature = inspect.signature(resolve_name(name))
    bound = signature.bind(*positional, **{key: key for key in keywords})
    assert bound.arguments == {key: key for key in positional + keywords}


@pytest.mark.parametrize("name", CLASSES.split())
def test_a_released_class_is_still_there(name):
    assert inspect.isclass(resolve_name(name))


@pytest.mark.parametrize("name", FLAGS)
def test_a_released_command_keeps_its_flags(name):
    command = typer.main.get_command(app).commands[name]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert flags >= {f"--{flag}" for flag in FLAGS[name].split()}
