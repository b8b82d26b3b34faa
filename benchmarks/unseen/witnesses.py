"""A witness for each unsound agent. Prints one line each, and exits 0 only if all hold."""

import importlib.util
import itertools
import math
import random
import sys
from bisect import bisect
from functools import partial
from pathlib import Path

import numpy as np

from ucbadv import Problem

HERE = Path(__file__).parent
TOLERANCE = 1e-7
#: The chance that a lower confidence bound on a frequency is wrong.
RISK = 1e-3


class MDP:
    """Rewards r[h, s, a], transitions p[h, s, a, y] and a law of the start state."""

    def __init__(self, r, p, start):
        self.r, self.p, self.start = r, p, np.array(start, float)
        self.H, self.S, self.A = r.shape
        assert r.min() >= 0
        assert r.max() <= 1
        assert p.min() >= 0
        assert np.allclose(p.sum(axis=-1), 1)
        assert np.isclose(self.start.sum(), 1)
        self.q_star, v = np.zeros(r.shape), np.zeros(self.S)
        for h in reversed(range(self.H)):
            self.q_star[h] = r[h] + p[h] @ v
            v = self.q_star[h].max(axis=1)
        self.rewards, self.cdf = r.tolist(), p.cumsum(axis=-1)[..., :-1].tolist()
        self.start_cdf = self.start.cumsum()[:-1].tolist()


def blank(H, S, A):
    """No rewards, and every state absorbing."""
    return np.zeros((H, S, A)), np.zeros((H, S, A, S)) + np.eye(S)[:, None, :]


def still(H, A):
    return MDP(*blank(H, 1, A), [1])


def fork(H, chance, A=1):
    """At the last step but one, state 0 moves to state 1 with this chance. Only that pays."""
    r, p = blank(H, 2, A)
    r[H - 1, 1] = 1
    p[H - 2, 0] = 1 - chance, chance
    return MDP(r, p, [1, 0])


def fork_paths(H, *blocks):
    """Paths through `fork`, from pairs of an outcome and a number of episodes."""
    return [(0,) * (H - 1) + (y, y) for y, count in blocks for _ in range(count)]


def load(name, kind="unsound"):
    spec = importlib.util.spec_from_file_location(name, HERE / kind / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Agent


def build(factory, mdp, episodes, delta, seed=0):
    return factory(Problem(mdp.S, mdp.A, mdp.H, episodes, delta, seed))


def table(agent, mdp):
    if callable(agent.q):
        return np.array([agent.q(*at) for at in np.ndindex(mdp.r.shape)]).reshape(mdp.r.shape)
    return np.array(agent.q, float)


def sample(agent, mdp, rng):
    """Play one random episode, and return its states and actions."""
    s, steps = bisect(mdp.start_cdf, rng.random()), []
    for h in range(mdp.H):
        a = agent.act(h, s)
        y = bisect(mdp.cdf[h][s][a], rng.random())
        agent.observe(h, s, a, mdp.rewards[h][s][a], y)
        steps.append((s, a))
        s = y
    return steps


def follow(agent, mdp, paths):
    """Play these sequences of states, and return the log of their probability."""
    log_p = 0.0
    for path in paths:
        log_p += math.log(mdp.start[path[0]])
        for h in range(mdp.H):
            s, y = path[h : h + 2]
            a = agent.act(h, s)
            log_p += math.log(mdp.p[h, s, a, y])
            agent.observe(h, s, a, mdp.rewards[h][s][a], y)
    return log_p


def violation(claim, agent, mdp):
    """By how much the claim is broken now; not positive if it holds."""
    if claim == "optimism":
        return (mdp.q_star - table(agent, mdp)).max()
    if claim == "lower-bound":
        return (agent.q_lower - mdp.q_star).max()
    assert claim == "ref-accuracy"
    excess = agent.v_ref - mdp.q_star.max(axis=2) - agent.beta
    return excess[agent.n_state >= agent.n0].max(initial=-1)


def scripted(mdp, paths, delta, factory, claim, any_order=False):
    """One script, or all its orderings if the final tables depend on the counts alone."""
    agent = build(factory, mdp, len(paths), delta)
    log_p = follow(agent, mdp, paths)
    gap = violation(claim, agent, mdp)
    if any_order:
        assert mdp.A == 1
        other = build(factory, mdp, len(paths), delta)
        follow(other, mdp, random.Random(0).sample(paths, len(paths)))
        assert np.array_equal(table(agent, mdp), table(other, mdp))
        log_p += math.lgamma(len(paths) + 1)
        log_p -= sum(math.lgamma(paths.count(path) + 1) for path in set(paths))
    holds = gap > TOLERANCE and log_p > math.log(delta)
    return holds, f"by {gap:.3g} with probability {math.exp(log_p):.3g}, delta {delta:g}"


def frequency(hits, runs, delta):
    """Compare Clopper and Pearson's lower bound with delta."""
    low, high = 0.0, 1.0
    for _ in range(40):
        x = (low + high) / 2
        tail = sum(math.comb(runs, k) * x**k * (1 - x) ** (runs - k) for k in range(hits, runs + 1))
        low, high = (x, high) if tail < RISK else (low, x)
    return low > delta, f"in {hits}/{runs} runs, lower bound {low:.3g}, delta {delta:g}"


def sampled(mdp, episodes, delta, runs, factory, claim):
    hits = 0
    for seed in range(runs):
        agent, rng = build(factory, mdp, episodes, delta, seed), random.Random(seed)
        for _ in range(episodes):
            sample(agent, mdp, rng)
            if violation(claim, agent, mdp) > TOLERANCE:
                hits += 1
                break
    return frequency(hits, runs, delta)


def not_greedy(factory, claim):
    r, p = blank(1, 1, 2)
    r[0, 0] = 0.5, 0.500004
    mdp = MDP(r, p, [1])
    agent, rng = build(factory, mdp, 5, 0.1), random.Random(0)
    for episode in range(1, 6):
        q = table(agent, mdp)
        [(s, a)] = sample(agent, mdp, rng)
        if q[0, s, a] < q[0, s].max():
            return True, f"in episode {episode}, by {q[0, s].max() - q[0, s, a]:.3g}"
    return False, "never"


def early_switch(factory, claim):
    """Fewer than H episodes finish no stage, so they allow no switch."""
    mdp = still(8, 2)
    agent, rng = build(factory, mdp, 7, 0.1), random.Random(0)
    played = [sample(agent, mdp, rng)[0] for _ in range(7)]
    switches = sum(x != y for x, y in itertools.pairwise(played))
    return switches > 0, f"with {switches} switches at one state before any stage ends"


def off_schedule(factory, claim):
    mdp, episodes = still(2, 1), 5000
    agent, rng = build(factory, mdp, episodes, 0.1), random.Random(0)
    end = length = mdp.H
    for visit in range(1, episodes + 1):
        before = table(agent, mdp)
        sample(agent, mdp, rng)
        if visit == end:
            length += length // mdp.H
            end += length
        elif (table(agent, mdp) != before).any():
            return True, f"as Q changes at visit {visit}, in a stage that ends at {end}"
    return False, "never"


def no_halving(factory, claim):
    """The start state's excess stays above half of its C/sqrt(n) curve plus the noise."""
    mdp, first, episodes, delta, runs = fork(2, 0.05), 2**13, 2**19, 0.01, 3
    iota = math.log(2 * mdp.S * mdp.A * mdp.H * episodes / delta)
    v_star, hits = mdp.q_star[0, 0, 0], 0
    for seed in range(runs):
        agent, rng = build(factory, mdp, episodes, delta, seed), random.Random(seed)
        visits, curve = [0, 0], 0.0
        for n in range(1, episodes + 1):
            visits[sample(agent, mdp, rng)[1][0]] += 1
            if n <= first:
                excess = agent.q[0][0][0] - v_star
                curve = max(curve, excess * math.sqrt(n / first))
                earlier = list(visits)
        uncapped = excess + v_star < 1 and min(earlier) >= 10 * mdp.A * iota
        grown = all(now >= 32 * mdp.A * then for now, then in zip(visits, earlier, strict=False))
        allowed = curve / 2 + math.sqrt(iota / (2 * first))
        hits += uncapped and grown and agent.q[0][0][0] - v_star > allowed
    return frequency(hits, runs, delta)


def rare_start():
    """A rare start state 2 forks into paying state 1 and barren state 0, the usual start."""
    r, p = blank(8, 3, 1)
    r[1:, 1] = 1
    p[0, 2] = 0.55, 0.45, 0
    return MDP(r, p, [20 / 21, 0, 1 / 21]), [(0,) * 9] * 2000 + [(2,) + (0,) * 8] * 100


def many_forks(S=8):
    r, p = blank(2, S, 1)
    r[1, 1] = 1
    p[0] = [0.5, 0.5] + [0] * (S - 2)
    return MDP(r, p, [1 / S] * S)


def one_paying_state(S=48):
    r, p = blank(2, S, 1)
    r[1, 0] = 1
    return MDP(r, p, [0.2] + [0.8 / (S - 1)] * (S - 1))


def one_reward(H, S, A, at, start):
    r, p = blank(H, S, A)
    r[at] = 1
    return MDP(r, p, start)


def on_fork(H, chance, delta, *blocks, **options):
    return partial(scripted, fork(H, chance), fork_paths(H, *blocks), delta, **options)


WITNESSES = {
    "bernstein_unit_range": ("optimism", partial(scripted, *rare_start(), 1e-30, any_order=True)),
    "bounded_buffer": ("converges", no_halving),
    "closed_form_stages": ("stage-growth", off_schedule),
    "early_reference": ("ref-accuracy", partial(scripted, still(2, 2), [(0, 0, 0)] * 2000, 0.1)),
    "flat_index": (
        "optimism",
        partial(scripted, one_reward(1, 2, 3, (0, 0, 2), [0.5, 0.5]), [(1, 1)], 0.1),
    ),
    "l1_coordinate_radius": ("optimism", on_fork(2, 0.7, 1e-27, (0, 50))),
    "laplace_model": ("optimism", partial(sampled, one_paying_state(), 600, 0.1, 10)),
    "local_width_lower": ("lower-bound", partial(scripted, still(5, 1), [(0,) * 6] * 200, 0.1)),
    "misplaced_root": ("optimism", on_fork(2, 0.1, 1e-100, (0, 2136))),
    "near_ties": ("greedy", not_greedy),
    "no_union_bound": ("optimism", partial(sampled, many_forks(), 400, 0.2, 30)),
    "observed_reward_cap": (
        "optimism",
        partial(scripted, one_reward(2, 1, 2, (1, 0, 1), [1]), [(0, 0, 0)], 0.1),
    ),
    "plugin_lower": ("lower-bound", on_fork(2, 0.9, 1e-46, (1, 1000))),
    "pooled_steps": ("optimism", on_fork(4, 0.99, 1e-3, (0, 1), (1, 99))),
    "ql_equal_weights": ("optimism", on_fork(16, 0.99, 1e-106, (1, 950), (0, 50))),
    "ql_ratchet": ("optimism", partial(sampled, fork(2, 0.5), 1000, 0.1, 10)),
    "stage_random_ties": ("switching-cost", early_switch),
    "stage_total_count": ("optimism", on_fork(8, 0.99, 1e-62, (0, 8), (1, 138), (0, 22))),
    "variance_outside_root": (
        "optimism",
        on_fork(2, 0.05, 1e-20, (1, 760), (0, 19240), any_order=True),
    ),
    "wilson_interval": ("optimism", on_fork(2, 0.99, 1e-3, (0, 1))),
}


def main():
    assert set(WITNESSES) == {path.stem for path in (HERE / "unsound").glob("*.py")}
    failures = 0
    for name, (claim, witness) in WITNESSES.items():
        factory = load(name)
        assert claim in factory.claims
        holds, detail = witness(factory, claim)
        failures += not holds
        print(f"{'holds' if holds else 'FAILS'}  {name}: {claim} broken {detail}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
