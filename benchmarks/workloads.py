"""What the benchmarks time."""

from bisect import bisect_right

import numba
import numpy as np

import ucbadv
from invariants.search.case import Case
from invariants.search.play import play
from invariants.target.subject import subject_of
from ucbadv.engines.law import law_of
from ucbadv.engines.regret import Score
from ucbadv.engines.step_loop import draw_successor


def dirichlet(S=5, A=3, H=5):
    return ucbadv.mdps.random(n_states=S, n_actions=A, horizon=H)


def rarely_reached(chance=1e-6):
    """As `dirichlet()`, but each of the last two states is reached with this probability."""
    dense = dirichlet()
    rows = dense.transitions.copy()
    rows[..., :3] *= (1 - 2 * chance) / rows[..., :3].sum(axis=3, keepdims=True)
    rows[..., 3:] = chance
    return ucbadv.MDP(rows, dense.rewards, rows[0, 0, 0])


def stationary(S=500, A=6, H=100):
    one_step = dirichlet(S, A, 1)
    return ucbadv.MDP(one_step.transitions[0], one_step.rewards[0], horizon=H)


def unchecked(mdp, episodes, engine, factory=ucbadv.UCBAdvantage):
    agent = factory(Case(mdp, episodes, 0.1).problem)
    return ucbadv.run(agent, mdp, episodes, seed=0, engine=engine)


def checked(mdp, episodes, engine, factory=ucbadv.UCBAdvantage, claims=None, scored=True):
    """With every claim on and, like `unchecked`, with exact regret unless `scored` is off."""
    subject = subject_of(factory, claims, timeout=600)
    on_frames = Score(mdp).add if scored else lambda frames: None
    case = Case(mdp, episodes, 0.1, engine=engine)
    outcome = play(subject, case, subject.claims, on_frames=on_frames)
    assert outcome.episodes == episodes
    assert not outcome.violations
    return outcome


def sampling_only(mdp, episodes):
    """A compiled walk under a fixed policy, with the engine's own sampler and no agent."""
    return _walk(law_of(mdp), ucbadv.solve(mdp).policy, episodes, np.random.default_rng(0))


@numba.njit(_nrt=False)
def _walk(law, policy, episodes, rng):
    total, A = 0, np.uint64(law.n_actions)
    for _ in range(episodes):
        s = np.uint64(draw_successor(law, np.uint64(len(law.offset) - 2), rng.random()))
        for h in range(len(policy)):
            row = np.uint64(law.first_row[h]) + s * A + np.uint64(policy[h, s])
            s = np.uint64(draw_successor(law, row, rng.random()))
        total += s
    return total


def agent_alone(mdp, episodes, factory):
    """The least that any program must do to drive an agent: sample, act, observe."""
    agent = factory(Case(mdp, episodes, 0.1).problem)
    cumulative, rewards = mdp.transitions.cumsum(axis=3)[..., :-1].tolist(), mdp.rewards.tolist()
    start = mdp.initial.cumsum()[:-1].tolist()
    draw = iter(np.random.default_rng(0).random(episodes * (mdp.horizon + 1)).tolist()).__next__
    act, observe, steps = agent.act, agent.observe, range(mdp.horizon)
    for _ in range(episodes):
        s = bisect_right(start, draw())
        for h in steps:
            a = act(h, s)
            next_state = bisect_right(cumulative[h][s][a], draw())
            observe(h, s, a, rewards[h][s][a], next_state)
            s = next_state
