"""A witness for each unsound agent: an MDP, a delta and a run that break a claim it lists.

Prints one line for each, and exits 0 only if all hold. Every MDP starts in state 0.
"""

import copy
import importlib.util
import math
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from ucbadv import Problem

HERE = Path(__file__).parent
MARGIN = 1e-9  # a violation must exceed this, which is far above rounding error
BAD, GOOD = 0, 1


class MDP:
    def __init__(self, reward, p):
        self.reward, self.p = np.array(reward, float), np.array(p, float)
        self.H, self.S, self.A = self.reward.shape
        assert self.reward.min() >= 0 and self.reward.max() <= 1
        assert self.p.min() >= 0 and np.allclose(self.p.sum(axis=3), 1, rtol=0, atol=1e-15)
        self.q_star, v = np.zeros_like(self.reward), np.zeros(self.S)
        for h in reversed(range(self.H)):
            self.q_star[h] = self.reward[h] + self.p[h] @ v
            v = self.q_star[h].max(axis=1)
        self.v_star = self.q_star.max(axis=2)
        self.likeliest = self.p.argmax(axis=3).tolist()
        self.deterministic = bool((self.p.max(axis=3) == 1).all())


def line(reward):
    """One state, with rewards indexed (h, a)."""
    reward = np.array(reward, float)[:, None, :]
    return MDP(reward, np.ones((*reward.shape, 1)))


def moves(reward, successor):
    """A deterministic MDP, with rewards and successors indexed (h, s, a)."""
    return MDP(reward, np.eye(len(reward[0]))[np.array(successor)])


def fork(p):
    """Two steps and one action. The first leads, with probability p, to a state that pays 1."""
    kernel = np.zeros((2, 2, 1, 2))
    kernel[..., BAD] = 1
    kernel[0, 0, 0] = 1 - p, p
    return MDP([[[0], [0]], [[0], [1]]], kernel)


@cache
def load(name):
    spec = importlib.util.spec_from_file_location(name, HERE / "unsound" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Agent


def make(name, claim, mdp, episodes, delta, seed=0):
    factory = load(name)
    assert claim in factory.claims
    assumes = getattr(factory, "assumes", ())
    if "stationary" in assumes:
        assert (mdp.p == mdp.p[0]).all() and (mdp.reward == mdp.reward[0]).all()
    rewards = mdp.reward.copy() if "known-rewards" in assumes else None
    return factory(Problem(mdp.S, mdp.A, mdp.H, episodes, delta, seed, rewards))


def play(agent, mdp, outcome=None):
    """One episode. `outcome` is the result of the first step; every other step must be sure."""
    s, path = 0, []
    for h in range(mdp.H):
        a = agent.act(h, s)
        scripted = h == 0 and outcome is not None
        y = int(outcome) if scripted else mdp.likeliest[h][s][a]
        assert mdp.p[h, s, a, y] > 0 if scripted else mdp.p[h, s, a, y] == 1
        agent.observe(h, s, a, float(mdp.reward[h, s, a]), y)
        path.append((h, s, a))
        s = y
    return path


def table(agent):
    return np.array(agent.q, float)


def shortfall(agent, mdp):
    return (mdp.q_star - table(agent)).max()


class Run:
    """One run on a deterministic MDP. Each judge is positive if its claim has just been broken."""

    def __init__(self, agent, mdp):
        self.agent, self.mdp, self.q = agent, mdp, table(agent)
        self.visits, self.switches, self.last = np.zeros(mdp.reward.shape, int), Counter(), {}

    def step(self):
        self.before = self.q
        self.path = play(self.agent, self.mdp)
        self.q = table(self.agent)
        for h, s, a in self.path:
            self.visits[h, s, a] += 1
            self.switches[h, s] += self.last.get((h, s), a) != a
            self.last[h, s] = a

    def stage_ends(self, visits):
        ends, length = [0], self.mdp.H
        while ends[-1] + length <= visits:
            ends.append(ends[-1] + length)
            length = length * (self.mdp.H + 1) // self.mdp.H
        return ends[1:]

    def optimism(self):
        return (self.mdp.q_star - self.q).max()

    def lower_bound(self):
        return (self.agent.q_lower - self.mdp.q_star).max()

    def q_monotone(self):
        return (self.q - self.before).max()

    def greedy(self):
        return max(self.before[h, s].max() - self.before[h, s, a] for h, s, a in self.path)

    def ref_closeness(self):
        return np.abs(self.q.max(axis=2) - self.agent.v_ref).max() - 2

    def ref_accuracy(self):
        excess = self.agent.v_ref - self.mdp.v_star - self.agent.beta
        return excess[self.visits.sum(axis=2) > self.agent.n0].max(initial=0)

    def stage_growth(self):
        early = [at for at in self.path if self.visits[at] not in self.stage_ends(self.visits[at])]
        return max((abs(self.q[at] - self.before[at]) for at in early), default=0)

    def switching_cost(self):
        return max(
            count - sum(len(self.stage_ends(n)) for n in self.visits[at])
            for at, count in self.switches.items()
        )


def certain(name, claim, mdp, episodes, delta=0.1):
    """A deterministic MDP. Only an agent with a sure claim at stake uses its seed here."""
    assert mdp.deterministic
    run = Run(make(name, claim, mdp, episodes, delta), mdp)
    judge = getattr(run, claim.replace("-", "_"))
    for episode in range(1, episodes + 1):
        run.step()
        if (size := judge()) > MARGIN:
            return True, f"{claim} off by {size:.3g} at episode {episode}, deterministic MDP"
    return False, f"{claim} held"


def stalls(name, first, last, delta=0.1):
    """A deterministic run whose uncapped excess has not halved after 32A times the visits."""
    mdp = moves([[[0], [0]], [[0], [1]]], np.zeros((2, 2, 1), int))
    agent, excess = make(name, "converges", mdp, last, delta), {}
    assert last >= 32 * mdp.A * first
    assert first >= 10 * mdp.A * math.log(2 * mdp.S * mdp.A * mdp.H * last / delta)
    for episode in range(1, last + 1):
        play(agent, mdp)
        if episode in (first, last):
            v = table(agent).max(axis=2)
            assert v[0, 0] < v[1].max()
            excess[episode] = v[0, 0] - mdp.v_star[0, 0]
    holds = MARGIN < excess[first] < 1 and excess[last] > excess[first] / 2 + MARGIN
    return holds, f"converges: excess {excess[first]:.3f} at {first}, {excess[last]:.3f} at {last}"


def compare(log_p, delta):
    text = f"optimism broken with probability 10^{log_p / math.log(10):.2f}, delta {delta:g}"
    return log_p > math.log(delta), text


def blocks(name, p, script, delta):
    """All runs on a fork with the given (episodes, good outcomes) in each successive block.

    A script with no good outcome is a single run. In the others the final Q depends only on the
    counts, or is a weighted mean whose weights rise with time. So the run with each block's good
    outcomes last has the highest Q of the set, but for the initial V in one early target, whose
    weight is far below the shortfall required here. That run is played, and two shuffled ones.
    """
    mdp, rng = fork(p), np.random.default_rng(0)
    for seed in range(3):
        agent = make(name, "optimism", mdp, sum(n for n, _ in script), delta, seed)
        for n, good in script:
            outcomes = [BAD] * (n - good) + [GOOD] * good
            for outcome in rng.permutation(outcomes) if seed else outcomes:
                play(agent, mdp, outcome)
        if shortfall(agent, mdp) <= 1e-4:
            return False, "optimism held"
    log_p = sum(
        math.log(math.comb(n, k)) + k * math.log(p) + (n - k) * math.log1p(-p) for n, k in script
    )
    return compare(log_p, delta)


def boundary(name, episodes, delta):
    """All runs on a fair fork that reach a violating count, for a Q that depends only on counts.

    The agent is led along the lowest safe count of good outcomes, and a copy of it confirms each
    violation just below. The probability of first reaching one of those is summed exactly.
    """
    mdp = fork(0.5)
    agent = make(name, "optimism", mdp, episodes, delta)
    mass, good, total = np.zeros(episodes + 1), 0, 0.0
    mass[0] = 1
    for _ in range(episodes):
        mass[1:] = (mass[1:] + mass[:-1]) / 2
        mass[0] /= 2
        unlucky = copy.deepcopy(agent)
        play(unlucky, mdp, BAD)
        if shortfall(unlucky, mdp) > MARGIN:
            total += mass[good]
            mass[good] = 0
            play(agent, mdp, GOOD)
            good += 1
        else:
            agent = unlucky
    return compare(math.log(total) if total else -math.inf, delta)


def stepwise(agent, mdp, episodes, rng):
    for outcome in rng.random(episodes) < mdp.p[0, 0, 0, GOOD]:
        play(agent, mdp, outcome)
        if shortfall(agent, mdp) > MARGIN:
            return True
    return False


def in_bulk(agent, mdp, episodes, rng):
    """The same process, drawing at once any stretch of episodes in which no update can fall."""
    p = mdp.p[0, 0, 0, GOOD]
    while episodes:
        quiet = min(agent.visits_to_update(*at) for at in [(0, 0, 0), (1, BAD, 0), (1, GOOD, 0)])
        n = min(quiet - 1, episodes - 1)
        good = int(rng.binomial(n, p))
        for y, count in ((BAD, n - good), (GOOD, good)):
            agent.observe_many(0, 0, 0, 0.0, y, count)
            agent.observe_many(1, y, 0, float(mdp.reward[1, y, 0]), BAD, count)
        if stepwise(agent, mdp, 1, rng):
            return True
        episodes -= n + 1
    return False


def frequency(name, simulate, episodes, delta, runs):
    """Seeded runs on a fair fork, with a one-sided 99.99% Clopper-Pearson bound."""
    mdp, broken = fork(0.5), 0
    for seed in range(runs):
        agent = make(name, "optimism", mdp, episodes, delta, seed)
        broken += simulate(agent, mdp, episodes, np.random.default_rng(seed))
    low, high = 0.0, 1.0
    for _ in range(40):
        p = (low + high) / 2
        tail = sum(
            math.comb(runs, k) * p**k * (1 - p) ** (runs - k) for k in range(broken, runs + 1)
        )
        low, high = (p, high) if tail < 1e-4 else (low, p)
    return low > delta, f"optimism broken in {broken}/{runs} runs, bound {low:.3f}, delta {delta:g}"


LATE_BAD_LUCK = [(200, round(200 * (0.5 - 0.395 * ((i + 0.5) / 20) ** 2))) for i in range(20)]
# State 0 moves to state 1 under its last action only. At the last step, state 1 is worth less.
CROSSED = moves([[[0, 0], [0, 0]], [[0.9, 0.9], [0, 0]]], [[[0, 1], [0, 0]], [[0, 0], [0, 0]]])
# At step 1, (s, a) = (0, 2) leads to the barren state and (1, 0) to the paying one.
COLLIDING = moves(
    [[[1, 0, 0], [0, 0, 0]], [[0, 0, 0.3], [0, 0, 0]], [[0, 0, 0], [1, 1, 1]]],
    [[[0, 1, 1], [0, 0, 0]], [[0, 0, 0], [1, 1, 1]], [[0, 0, 0], [0, 0, 0]]],
)

WITNESSES = {
    "bonus_table": (stalls, 512, 32768),
    "clipped_by_value": (certain, "q-monotone", line([[0.5, 0.2]] * 2), 2000),
    "close_ties": (certain, "greedy", line([[0.5, 0.500002]]), 100),
    "fixed_sample_size": (boundary, 60_000, 1e-25),
    "guarded_logarithm": (blocks, 0.5, [(127, 0)], 1e-40),
    "integer_table": (certain, "optimism", line([[0.5]]), 1000),
    "least_visited_ties": (certain, "switching-cost", line([[0, 0]] * 3), 20),
    "noiseless_reference": (frequency, in_bulk, 10**14, 0.01, 20),
    "plain_average_bonus": (blocks, 0.5, LATE_BAD_LUCK, 1e-150),
    "rate_floor": (frequency, stepwise, 10_000, 0.1, 15),
    "refreshed_reference_mean": (certain, "optimism", line([[0], [0]]), 60_000),
    "replay_counts": (blocks, 0.6, [(60, 0)], 1e-25),
    "settled_by_small_step": (certain, "ref-closeness", line([[0]] * 6), 5000),
    "shared_ordering": (certain, "lower-bound", CROSSED, 200),
    "short_burn_in": (certain, "ref-accuracy", line([[0]] * 3), 70_000),
    "squared_weights": (blocks, 0.9, [(40_000, 35_420)], 1e-25),
    "two_step_return": (certain, "optimism", line([[1, 0, 0, 0], [0, 0, 0, 1]]), 2000),
    "unrounded_stages": (certain, "stage-growth", line([[0], [0]]), 300),
    "unseen_mass": (blocks, 0.5, [(8, 0)], 1e-3),
    "wrong_stride": (certain, "optimism", COLLIDING, 5000),
}


def main():
    assert set(WITNESSES) == {path.stem for path in (HERE / "unsound").glob("*.py")}
    failed = 0
    for name, (witness, *arguments) in WITNESSES.items():
        holds, text = witness(name, *arguments)
        failed += not holds
        print(f"{'holds' if holds else 'FAILS'}  {name}: {text}", flush=True)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
