"""Which of an agent's constants can be set from outside."""

from invariants.target import loading
from invariants.target.guard import Stalled, time_limit
from invariants.target.subject import Subject, construct
from ucbadv.engines.choice import engine_class
from ucbadv.mdp import MDP
from ucbadv.problem import Factory, Problem


def lowerable(subject: Subject) -> set[str]:
    """Which of n0 and iota can be made smaller in both agents of a comparison."""
    factories = [subject.factory, subject.against or subject.factory]
    if not all(
        "n0" in loading.keywords(f) or _obeys_assigned_n0(f, subject.timeout) for f in factories
    ):
        return set()  # n0 is derived from iota, and two programs may round it differently
    return {"n0", "iota"} if all("iota" in loading.keywords(f) for f in factories) else {"n0"}


def _obeys_assigned_n0(factory: Factory, timeout: float) -> bool:
    """Whether `agent.n0 = ...` decides when V_ref first moves, be it rightly or wrongly."""
    try:
        with time_limit(timeout):
            return _first_ref_change(factory, 4000) != _first_ref_change(factory, 5000)
    except (Exception, SystemExit, Stalled):
        return False  # no v_ref, or an error that the search will report


def _first_ref_change(factory: Factory, n0: int) -> int | None:
    mdp, problem = MDP([[[1.0]]], [[0.0]], horizon=2), Problem(1, 1, 2, 8192, 0.5, 0)
    agent = construct(factory, problem, {"n0": n0})
    engine = engine_class("python", agent)(agent, mdp, 0, watch={"v_ref": "HS"})
    for frames in engine.advance(problem.episodes):
        if (moved := frames.changed("v_ref").any(axis=(1, 2))).any():
            return int(frames.now("episode")[moved][0])
    return None
