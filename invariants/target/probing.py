"""Short trial runs that find out what can be done with an agent."""

from invariants.target.guard import Stalled, time_limit
from invariants.target.subject import Subject
from ucbadv.engines.choice import safe_engines
from ucbadv.errors import InputError
from ucbadv.mdp import MDP
from ucbadv.problem import Problem


def engines(subject: Subject, problem: Problem, mdp: MDP, paired: bool = False) -> list[str]:
    """The engines that can play a problem like this one."""
    try:
        with time_limit(subject.timeout):
            agent = subject.build(problem, mdp, paired=paired)
    except InputError:
        raise
    except (Exception, SystemExit, Stalled):
        return ["python"]  # the search meets the same error, and reports it with its case
    return safe_engines(agent)
