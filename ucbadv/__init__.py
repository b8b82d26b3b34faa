"""Tabular episodic MDPs, exact solvers, UCB-Advantage and its rivals, and engines to run them."""

from ucbadv.agents.ucb_advantage import UCBAdvantage
from ucbadv.errors import AgentError, InputError
from ucbadv.mdp import MDP
from ucbadv.problem import Problem
from ucbadv.runs import run
from ucbadv.solver import evaluate, solve

__all__ = [
    "MDP",
    "AgentError",
    "InputError",
    "Problem",
    "UCBAdvantage",
    "evaluate",
    "run",
    "solve",
]
