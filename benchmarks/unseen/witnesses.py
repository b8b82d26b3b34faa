"""Shows that each agent in unsound/ breaks its claim: python witnesses.py [name...]

A sure claim needs one run. For the others, a witness bounds the probability of failure from below,
and the bound must exceed 10 delta. Runs may be drawn from a second MDP, the *luck*, and are then
weighed by their likelihood ratio. If that MDP is deterministic from the first episode on, the bound
is the exact probability of one trajectory. Otherwise it holds with confidence 0.999.
"""

import importlib.util
import math
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import beta

import ucbadv

TOLERANCE = 1e-7


class MDP:
    """Starts in state 0, and stays where it is until its tables are changed."""

    def __init__(self, S, A, H, reward=0.0):
        self.S, self.A, self.H = S, A, H
        self.p = np.zeros((H, S, A, S)) + np.eye(S)[:, None, :]
        self.r = np.zeros((H, S, A)) + reward
        self.start = np.eye(S)[0]

    def q_star(self):
        q, v = np.zeros_like(self.r), np.zeros(self.S)
        for h in reversed(range(self.H)):
            q[h] = self.r[h] + self.p[h] @ v
            v = q[h].max(axis=1)
        return q


def coin(p, H=2, prize=1.0, S=2):
    """The last move but one leads with probability p to state 1, which pays."""
    mdp = MDP(S, 1, H)
    mdp.p[H - 2, 0, 0, :2] = 1 - p, p
    mdp.r[H - 1, 1] = prize
    return mdp


def rare_coin():
    """State 0 is rare at the first step, where it tosses a coin, and common at the second."""
    mdp = coin(0.5, S=3)
    mdp.start = np.array([0.0005, 0, 0.9995])
    mdp.p[0, 2, 0] = 1, 0, 0
    return mdp


def scatter():
    """One start state leads to any of eight, and nothing pays."""
    mdp = MDP(8, 1, 3)
    mdp.p[0] = 1 / 8
    return mdp


class Run:
    """One agent on one MDP, with the log likelihood ratio of what has happened so far."""

    def __init__(self, agent, mdp, seed):
        self.agent, self.mdp, self.law = agent, mdp, mdp
        self.rng = np.random.default_rng(seed)
        self.q_star = mdp.q_star()
        self.episode, self.log_ratio = 0, 0.0
        self.visits = np.zeros(mdp.r.shape, dtype=np.int64)
        self.switches, self.last_action = Counter(), {}
        self.q = self.before = np.array(agent.q)
        self.path, self.notes = [], {}

    def draw(self, row):
        return min(int(row.cumsum().searchsorted(self.rng.random(), "right")), len(row) - 1)

    def play(self):
        s, self.path = self.draw(self.mdp.start), []
        for h in range(self.mdp.H):
            a = int(self.agent.act(h, s))
            y = self.draw(self.law.p[h, s, a])
            self.log_ratio += math.log(self.mdp.p[h, s, a, y] / self.law.p[h, s, a, y])
            self.agent.observe(h, s, a, float(self.mdp.r[h, s, a]), y)
            self.visits[h, s, a] += 1
            self.switches[h, s] += self.last_action.get((h, s), a) != a
            self.last_action[h, s] = a
            self.path.append((h, s, a))
            s = y
        self.episode += 1
        self.before, self.q = self.q, np.array(self.agent.q)

    def skip(self, limit):
        """Plays as one block the episodes that cannot hold an update. Needs a single action."""
        mdp, reached, entries = self.mdp, self.mdp.start, []
        for h in range(mdp.H):
            entries += [(h, int(s), 0) for s in np.flatnonzero(reached)]
            reached = reached @ mdp.p[h, :, 0]
        block = int(min(limit, *(self.agent.visits_to_update(*at) - 1 for at in entries)))
        if block < 1:
            return
        present = np.zeros((mdp.H + 1, mdp.S), dtype=np.int64)
        present[0] = self.rng.multinomial(block, mdp.start)
        for at in entries:
            counts = self.rng.multinomial(present[at[:2]], self.law.p[at])
            present[at[0] + 1] += counts
            self.visits[at] += counts.sum()
            for y in np.flatnonzero(counts):
                self.log_ratio += counts[y] * math.log(mdp.p[at][y] / self.law.p[at][y])
                self.agent.observe_many(*at, float(mdp.r[at]), int(y), int(counts[y]))
        self.episode += block


def stage_ends(H, visits):
    ends, length = [0], H
    while ends[-1] + length <= visits:
        ends.append(ends[-1] + length)
        length += length // H
    return ends[1:]


def inaccurate_reference(run):
    due = run.visits.sum(axis=2) >= run.agent.n0
    excess = run.agent.v_ref[: run.mdp.H] - run.q_star.max(axis=2)
    return (excess[due] > run.agent.beta + TOLERANCE).any()


def stuck(run):
    """An excess below 1 is no smaller after 1,000 times the visits, on a single path."""
    if run.episode < 2**15:
        return False
    excess = (run.q - run.q_star)[0].max()
    episode, earlier = run.notes.setdefault("first", (run.episode, excess))
    return run.episode >= 1000 * episode and TOLERANCE < earlier - TOLERANCE <= excess < 1


BROKEN = {
    "optimism": lambda run: (run.q < run.q_star - TOLERANCE).any(),
    "lower-bound": lambda run: (run.agent.q_lower > run.q_star + TOLERANCE).any(),
    "ref-closeness": lambda run: (abs(run.agent.v - run.agent.v_ref) > 2 + TOLERANCE).any(),
    "ref-accuracy": inaccurate_reference,
    "converges": stuck,
    "greedy": lambda run: any(run.before[at] < run.before[at[:2]].max() for at in run.path),
    "q-monotone": lambda run: (run.q > run.before + TOLERANCE).any(),
    "stage-growth": lambda run: any(
        run.q[at] != run.before[at] and run.visits[at] not in stage_ends(run.mdp.H, run.visits[at])
        for at in run.path
    ),
    "switching-cost": lambda run: any(
        count > sum(len(stage_ends(run.mdp.H, n)) for n in run.visits[at])
        for at, count in run.switches.items()
    ),
}
SURE = {"greedy", "q-monotone", "stage-growth", "switching-cost"}


@dataclass
class Witness:
    claim: str
    mdp: MDP
    episodes: int
    delta: float = 0.01
    runs: int = 1
    luck: MDP | None = None
    onset: int = 0  # the first episode that is drawn from `luck`
    leap: bool = False

    def failure(self, factory, seed):
        """The run at its first violation, or None."""
        mdp = self.mdp
        agent = factory(ucbadv.Problem(mdp.S, mdp.A, mdp.H, self.episodes, self.delta, seed))
        run = Run(agent, mdp, seed)
        while run.episode < self.episodes:
            if self.luck and run.episode >= self.onset:
                run.law = self.luck
            if self.leap:
                run.skip(self.episodes - run.episode - 1)
            run.play()
            if BROKEN[self.claim](run):
                return run
        return None

    def log_probability(self, failures):
        ratios = sorted((run.log_ratio for run in failures), reverse=True)
        law = self.luck if self.luck and self.onset == 0 else self.mdp
        if law.p.max(axis=3).min() == 1 == self.mdp.start.max():
            return ratios[0]
        # P(failure) >= c P'(failure with a ratio of at least c), at each order statistic c.
        return max(
            ratio + math.log(beta.ppf(0.001 / self.runs, k, self.runs - k + 1))
            for k, ratio in enumerate(ratios, 1)
        )

    def show(self, factory):
        failures = [run for seed in range(self.runs) if (run := self.failure(factory, seed))]
        text = f"{self.claim}, S={self.mdp.S} A={self.mdp.A} H={self.mdp.H} K={self.episodes:g}"
        text += f" delta={self.delta:g}, {len(failures)}/{self.runs} runs"
        if not failures or self.claim not in factory.claims:
            return False, text
        text += f", first at episode {min(run.episode for run in failures):g}"
        if self.claim in SURE:
            return True, text
        log_p = self.log_probability(failures)
        return log_p > math.log(10 * self.delta), f"{text}, P >= {math.exp(log_p):.2g}"


WITNESSES = {
    "best_seen_successor": Witness("optimism", coin(0.005), 60, runs=100),
    "bonus_for_equal_weights": Witness(
        "optimism", coin(0.5, H=12), 2200, 1e-40, 5, luck=coin(0, H=12), onset=2000
    ),
    "bonus_table_ends": Witness("converges", MDP(1, 1, 1, 0.25), 10**9, leap=True),
    "count_key_without_step": Witness("optimism", rare_coin(), 3000, 1e-3, 60),
    "decimal_log": Witness("optimism", coin(0.5), 100, 1e-20, luck=coin(0)),
    "last_move_uncounted": Witness("optimism", MDP(1, 1, 2, 1.0), 1024),
    "learning_rate_floor": Witness("optimism", coin(0.5), 40_000, runs=8),
    "lower_backs_up_upper": Witness("lower-bound", scatter(), 500, runs=20),
    "lower_without_range_term": Witness("lower-bound", coin(0.995), 100, runs=100),
    "minimum_of_three": Witness("q-monotone", coin(0.5), 1024, luck=coin(1), onset=512),
    "near_ties": Witness("greedy", MDP(1, 2, 1, [0.5, 0.5000005]), 200),
    "reference_count_outside_root": Witness(
        "optimism", coin(0.5, prize=0.7), 10**14, 1e-30, 5, coin(0.5 - 7e-7, prize=0.7), leap=True
    ),
    "replay_counts_as_new": Witness("optimism", coin(0.5), 100, 1e-20, luck=coin(0)),
    "settled_flag_per_state": Witness("ref-closeness", MDP(1, 1, 4), 2000),
    "short_successor_counts": Witness("optimism", MDP(1, 1, 2, 0.5), 66_000),
    "stage_rounded_to_nearest": Witness("stage-growth", MDP(1, 1, 2), 5000),
    "threshold_from_one_bonus": Witness("ref-accuracy", MDP(1, 1, 4), 50_000, leap=True),
    "ties_to_least_tried": Witness("switching-cost", MDP(1, 2, 2), 10),
    "variance_outside_root": Witness(
        "optimism", coin(0.5), 2**19, 1e-40, 20, luck=coin(0.492), leap=True
    ),
    "wrong_stride": Witness("optimism", MDP(1, 2, 2, [[[0, 0.5]], [[1, 1]]]), 5000),
}


def load(name, folder="unsound"):
    path = Path(__file__).parent / folder / f"{name}.py"
    spec = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Agent


def main(names):
    if unknown := set(names) - set(WITNESSES):
        return f"no witness for {', '.join(sorted(unknown))}"
    missing = 0
    for name in names or WITNESSES:
        began = time.process_time()
        shown, text = WITNESSES[name].show(load(name))
        missing += not shown
        seconds = time.process_time() - began
        print(f"{'broken' if shown else 'NOT SHOWN'}  {name}: {text} ({seconds:.1f} s)", flush=True)
    return int(missing > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
