"""A witness that each agent in unsound/ breaks a claim that it lists.

Prints one line for each and exits 0 only if all hold. Episodes start in state 0, except in a
`warm_up`: a number of first episodes, fixed in advance, that start in the barren state. Only agents
that do not assume a fixed start get one.
"""

import importlib.util
import math
import random
import sys
from functools import partial
from pathlib import Path

import numpy as np

from ucbadv import Problem

UNSOUND = Path(__file__).parent / "unsound"
START, GOOD, BAD = range(3)
SLACK = 1e-7  # far above the rounding of any run here


class MDP:
    def __init__(self, rewards, transitions):
        self.r, self.p = rewards, transitions
        self.H, self.S, self.A = rewards.shape
        assert rewards.min() >= 0 and rewards.max() <= 1
        assert transitions.min() >= 0 and np.allclose(transitions.sum(axis=3), 1)
        self.q_star, v = np.zeros(rewards.shape), np.zeros(self.S)
        for h in reversed(range(self.H)):
            self.q_star[h] = rewards[h] + transitions[h] @ v
            v = self.q_star[h].max(axis=1)
        self.v_star = self.q_star.max(axis=2)
        self.only = np.where(transitions.max(axis=3) == 1, transitions.argmax(axis=3), -1)


def fork(H, p, at=None, pay=0):
    """One action. At step `at`, START leads to GOOD with probability p and otherwise to BAD.

    Every other move stays put. GOOD pays 1, START `pay` and BAD 0. By default `at` is H - 2.
    """
    rewards, transitions = np.zeros((H, 3, 1)), np.zeros((H, 3, 1, 3))
    rewards[:, GOOD], rewards[:, START] = 1, pay
    transitions[:, :, 0] = np.eye(3)
    transitions[H - 2 if at is None else at, START, 0] = 0, p, 1 - p
    return MDP(rewards, transitions)


def single_state(H, rewards):
    return MDP(np.tile(np.array(rewards, float), (H, 1, 1)), np.ones((H, 1, len(rewards), 1)))


class Run:
    """A simulator that asks `choose(row)` for each random successor and keeps the likelihood."""

    def __init__(self, factory, mdp, episodes, delta, choose=None):
        self.agent = factory(Problem(mdp.S, mdp.A, mdp.H, episodes, delta, 0))
        self.mdp, self.choose, self.log_probability = mdp, choose, 0.0

    def episode(self, s=START):
        mdp, steps = self.mdp, []
        for h in range(mdp.H):
            a = self.agent.act(h, s)
            y = int(mdp.only[h, s, a])
            if y < 0:
                y = self.choose(mdp.p[h, s, a])
                self.log_probability += math.log(mdp.p[h, s, a, y])
            self.agent.observe(h, s, a, float(mdp.r[h, s, a]), y)
            steps.append((h, s, a))
            s = y
        return steps

    def table(self, name="q"):
        table, shape = getattr(self.agent, name), self.mdp.r.shape
        if isinstance(table, dict):
            return np.array([table[key] for key in np.ndindex(shape)]).reshape(shape)
        return np.array(table, dtype=float)

    def breach(self, claim):
        if claim == "optimism":
            return (self.mdp.q_star - self.table()).max()
        assert claim == "lower-bound"
        return (self.table("q_lower") - self.mdp.q_star).max()


def against(log_probability, delta):
    return f"probability 10^{log_probability / math.log(10):.2f}, delta {delta:g}"


def scripted(factory, claim, mdp, delta, good=0, bad=0, warm_up=0):
    """One trajectory: the fork gives GOOD `good` times and then BAD, up to the first violation."""
    assert not warm_up or "fixed-start" not in getattr(factory, "assumes", ())
    script = iter([GOOD] * good + [BAD] * bad)
    run = Run(factory, mdp, warm_up + good + bad, delta, lambda row: next(script))
    for _ in range(warm_up):
        run.episode(BAD)
    for k in range(warm_up + 1, warm_up + good + bad + 1):
        run.episode()
        if (breach := run.breach(claim)) > SLACK:
            text = f"by {breach:.2g} in episode {k}, {against(run.log_probability, delta)}"
            return run.log_probability > math.log(delta), text
    return False, "no violation"


def any_order(factory, claim, mdp, delta, good, bad):
    """All trajectories with these counts at the fork.

    This is for agents that plan from the counts alone, so that the order cannot matter. Two
    orders are run, and must leave the same table.
    """
    script, tables = [GOOD] * good + [BAD] * bad, []
    for _ in range(2):
        outcomes = iter(script)
        run = Run(factory, mdp, good + bad, delta, lambda row: next(outcomes))
        for _ in script:
            run.episode()
        tables.append(run.table())
        random.Random(0).shuffle(script)
    log_probability = run.log_probability + math.log(math.comb(good + bad, good))
    breach = run.breach(claim)
    holds = np.array_equal(*tables) and breach > SLACK and log_probability > math.log(delta)
    return holds, f"by {breach:.2g} in episode {good + bad}, {against(log_probability, delta)}"


def frequency(factory, claim, mdp, delta, episodes, runs):
    """Seeded runs, with a Chernoff lower confidence bound that errs with probability 1e-6."""
    failures = 0
    for seed in range(runs):
        rng = random.Random(seed)
        run = Run(
            factory, mdp, episodes, delta, lambda row: GOOD if rng.random() < row[GOOD] else BAD
        )
        for _ in range(episodes):
            run.episode()
            if run.breach(claim) > SLACK:
                failures += 1
                break
    share = failures / runs
    low, high = 0.0, share
    for _ in range(40 if failures else 0):
        p = (low + high) / 2
        kl = sum(x * math.log(x / y) for x, y in ((share, p), (1 - share, 1 - p)) if x)
        low, high = (p, high) if runs * kl > math.log(1e6) else (low, p)
    return low > delta, f"in {failures} of {runs} runs, at least {low:.3f}, delta {delta:g}"


def stage_ends(H, limit):
    ends, length = [H], H
    while ends[-1] < limit:
        length += length // H
        ends.append(ends[-1] + length)
    return ends


def not_greedy(factory, claim, mdp, delta, episodes):
    run = Run(factory, mdp, episodes, delta)
    for k in range(1, episodes + 1):
        q = run.table()
        for h, s, a in run.episode():
            if (loss := q[h, s].max() - q[h, s, a]) > SLACK:
                return True, f"by {loss:.2g} in episode {k}"
    return False, "no violation"


def off_schedule(factory, claim, mdp, delta, episodes):
    run, visits = Run(factory, mdp, episodes, delta), np.zeros(mdp.r.shape, int)
    ends = stage_ends(mdp.H, episodes)
    for _ in range(episodes):
        before = run.table()
        for at in run.episode():
            visits[at] += 1
            if run.table()[at] != before[at] and visits[at] not in ends:
                return True, f"as Q changes at visit {visits[at]}, which ends no stage"
    return False, "no violation"


def extra_switch(factory, claim, mdp, delta, episodes):
    run, visits = Run(factory, mdp, episodes, delta), np.zeros(mdp.r.shape, int)
    ends, last, switches = stage_ends(mdp.H, episodes), {}, np.zeros((mdp.H, mdp.S), int)
    for _ in range(episodes):
        for h, s, a in run.episode():
            visits[h, s, a] += 1
            switches[h, s] += last.get((h, s), a) != a
            last[h, s] = a
            finished = sum(end <= n for end in ends for n in visits[h, s])
            if switches[h, s] > finished:
                return True, f"with {switches[h, s]} switches after {finished} finished stages"
    return False, "no violation"


def loose_reference(factory, claim, mdp, delta, episodes):
    """For a single state, which every episode visits at every step."""
    run = Run(factory, mdp, episodes, delta)
    for _ in range(episodes):
        run.episode()
    breach = (run.table("v_ref") - mdp.v_star).max() - run.agent.beta
    holds = mdp.S == 1 and episodes > run.agent.n0 and breach > SLACK
    return holds, f"by {breach:.2g} after n0 = {run.agent.n0} visits, probability 1"


def no_halving(factory, claim, mdp, delta, early, late):
    """For a deterministic path: the start's excess, free of any cap, fails to halve."""
    run, seen = Run(factory, mdp, late, delta), []
    for k in range(1, late + 1):
        run.episode()
        if k in (early, late):
            seen.append(run.table().max(axis=2))
    first, last = (v[0, START] - mdp.v_star[0, START] for v in seen)
    due = (
        SLACK < first < 1
        and seen[0][0, START] < mdp.r[0, START].max() + seen[0][1].max()
        and early >= 10 * mdp.A * math.log(2 * mdp.r.size * late / delta)
        and late >= 32 * mdp.A * early
    )
    return (
        due and last > first / 2,
        f"as the excess goes from {first:.3f} to {last:.3f}, probability 1",
    )


def witness(method, claim, mdp, delta, **options):
    return claim, partial(method, claim=claim, mdp=mdp, delta=delta, **options)


def pessimistic(mdp, delta, method=scripted, **options):
    return witness(method, "optimism", mdp, delta, **options)


WITNESSES = {
    "advantage_count_outside_root": pessimistic(fork(2, 0.2), 1e-280, bad=2800, warm_up=20000),
    "advantage_early_reference": witness(
        loose_reference, "ref-accuracy", single_state(4, [0]), 0.1, episodes=300000
    ),
    "advantage_lower_order_no_log": pessimistic(fork(2, 0.5), 1e-280, bad=920, warm_up=8000),
    "bernstein_true_variance_constant": pessimistic(fork(2, 0.1), 1e-20, bad=430),
    "bernstein_unit_range": pessimistic(fork(8, 0.3, at=0), 1e-40, bad=255, warm_up=3000),
    "bernstein_variance_outside_root": pessimistic(
        fork(2, 0.04), 1e-20, any_order, good=560, bad=19440
    ),
    "kl_mirrored_lower": witness(scripted, "lower-bound", fork(2, 0.5), 0.1, good=2),
    "kl_short_bisection": pessimistic(fork(2, 0.0004), 0.01, bad=5000),
    "l1_seen_support": pessimistic(fork(2, 0.5), 0.1, bad=2),
    "ql_average_width": pessimistic(fork(30, 0.9), 1e-40, good=270, bad=25),
    "ql_clipped_target": pessimistic(fork(2, 0.9999, pay=1), 1e-6, good=3000, bad=1, warm_up=3000),
    "ql_close_ties": witness(
        not_greedy, "greedy", single_state(1, [0.9, 0.899995]), 0.1, episodes=9
    ),
    "ql_lower_from_upper": witness(scripted, "lower-bound", single_state(6, [0]), 0.1, bad=3000),
    "ql_rate_floor": pessimistic(fork(2, 0.97), 1e-130, good=3000, bad=55),
    "replay_window": witness(no_halving, "converges", fork(2, 0.0), 0.1, early=1024, late=65536),
    "stage_closed_form": witness(
        off_schedule, "stage-growth", single_state(2, [0]), 0.1, episodes=200
    ),
    "stage_random_ties": witness(
        extra_switch, "switching-cost", single_state(4, [0, 1]), 0.1, episodes=50
    ),
    "stage_range_slip": pessimistic(fork(2, 0.5), 0.01, bad=6),
    "stage_total_count": pessimistic(fork(8, 0.9), 1e-60, good=319, bad=41),
    "vi_log_base_ten": pessimistic(fork(2, 0.6), 1e-280, any_order, good=320, bad=1380),
    "vi_no_union_bound": pessimistic(fork(2, 0.5), 0.2, frequency, episodes=300, runs=800),
    "vi_pooled_count": pessimistic(fork(8, 0.5), 1e-6, bad=19),
}


def load(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Agent


def main(names):
    all_hold = True
    for name in names or sorted({path.stem for path in UNSOUND.glob("*.py")} | set(WITNESSES)):
        factory = load(UNSOUND / f"{name}.py")
        claim, method = WITNESSES[name]
        holds, text = method(factory)
        holds = bool(holds) and claim in factory.claims
        all_hold &= holds
        print(f"{'holds' if holds else 'FAILS'}  {name}: {claim} {text}", flush=True)
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
