"""The built-in agents, by the name that the command line knows them by."""

from ucbadv.agents.ucb_advantage import UCBAdvantage
from ucbadv.problem import Factory

AGENTS: dict[str, Factory] = {
    "ucb-advantage": UCBAdvantage,
}
