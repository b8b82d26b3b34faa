"""AMB, MVP, UCBMQ and refined UCBVI against their papers' formulas, written out a second way."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ucbadv import MDP, InputError, Problem, solve
from ucbadv.agents import AMB, MVP, UCBMQ, AMBRepaired, UCBVIRefined

H, S, A, K = 3, 2, 2, 300
PROBLEM = Problem(S, A, H, K, 0.1, 0)
# Sums of up to K H terms of size up to H^2.
close = partial(pytest.approx, abs=K * H**3 * 2**-52, rel=0)


def episodes(agent, rewards, seed=0, act=None):
    """Play K episodes with uniform successors. Yields each as [(s, a, r, next state), ...]."""
    rng = np.random.default_rng(seed)
    for _ in range(K):
        s, path = 0, []
        for h in range(H):
            a, successor = (act or agent.act)(h, s), int(rng.integers(S))
            agent.observe(h, s, a, rewards[h, s, a], successor)
            path.append((s, a, rewards[h, s, a], successor))
            s = successor
        yield path


def anything(seed=1):
    rng = np.random.default_rng(seed)
    return lambda h, s: int(rng.integers(A))


REWARDS = np.random.default_rng(2).random((H, S, A))


@pytest.mark.parametrize("factory", [AMB, AMBRepaired])
def test_amb_follows_its_listing(factory):
    rewards = np.full((H, S, A), 0.5)
    rewards[1, 0] = rewards[2, 1] = 0.0, 1.0  # these two states get decided, and no other
    agent, iota = factory(PROBLEM, iota=0.004), 0.004
    top, bottom = (H, 0) if factory is AMB else (np.inf, -np.inf)
    upper, lower, n = np.full((H, S, A), float(H)), np.zeros((H, S, A)), np.zeros((H, S, A))
    v_upper, v_lower = np.zeros((2, H + 1, S))
    v_upper[:H] = H
    alive = np.ones((H, S, A), bool)
    for path in episodes(agent, rewards):
        widest = np.where(alive, upper - lower, -np.inf).argmax(axis=2)
        assert all(a == widest[h, s] for h, (s, a, _, _) in enumerate(path))
        old_upper, old_lower = v_upper.copy(), v_lower.copy()
        later, x, earned = H, 0, []
        for h, (s, a, r, _) in reversed(list(enumerate(path))):
            earned.insert(0, r)
            if alive[h, s].sum() > 1:
                at = h, s, a
                n[at] += 1
                rate, b = (H + 1) / (H + n[at]), 4 * math.sqrt(H**3 * iota / n[at])
                high, low = sum(earned) + old_upper[later, x], sum(earned) + old_lower[later, x]
                upper[at] = min(top, (1 - rate) * upper[at] + rate * (high + b))
                lower[at] = max(bottom, (1 - rate) * lower[at] + rate * (low - b))
                v_upper[h, s] = min(H, upper[h, s][alive[h, s]].max())
                v_lower[h, s] = max(0, lower[h, s][alive[h, s]].max())
                later, x, earned = h, s, []
        alive &= upper >= v_lower[:H, :, None]
        assert agent.q == close(upper)
        assert agent.q_lower == close(lower)
    assert alive[1, 0].tolist() == alive[2, 1].tolist() == [False, True]


def test_ambs_lower_bound_passes_q_star_after_a_rare_payoff():
    """One path on which `amb` breaks Lemma 4.2 and the repair does not, and its probability.

    Every action of state 0 leads to the paying state 1 with probability p. Episodes that start in
    state 1 stay there, and teach the agent that it pays. While no payoff comes, the lower bound of
    a coin rests on 0. The first payoff, at visit n, lifts it to (H + 1)/(H + n) (V_lower - b_n).
    """
    p, quiet, window, delta = 4e-6, 30_000, 200_000, 0.05
    transitions = np.array([[[1 - p, p]] * 2, [[0, 1]] * 2])
    mdp = MDP(transitions, [[[0, 0], [0, 0]], [[0, 0], [1, 1]]], [0.5, 0.5])
    problem = Problem(2, 2, 2, 10**6, delta, 0)
    iota = math.log(2 * 2 * 2 * 10**6 / delta)
    assert solve(mdp).q[0, 0, 0] == p

    printed, repaired = AMB(problem), AMBRepaired(problem)
    for agent in printed, repaired:
        for start in [1, 0] * quiet:
            for h in range(2):
                a = agent.act(h, start)
                agent.observe(h, start, a, mdp.rewards[h, start, a], start)
    known, coin = printed.v_lower[1, 1], printed.act(0, 0)
    assert (printed.q_lower[0, 0] == 0).all()
    for agent in printed, repaired:
        agent.observe(0, 0, agent.act(0, 0), 0.0, 1)
        agent.observe(1, 1, agent.act(1, 1), 1.0, 1)

    def lifted(n):
        return 3 / (2 + n) * (known - 4 * math.sqrt(8 * iota / n))

    n = printed.n[0, 0, coin]
    assert printed.q_lower[0, 0, coin] == pytest.approx(lifted(n), rel=2**-48)
    assert printed.q_lower[0, 0, coin] > p
    assert (repaired.q_lower <= solve(mdp).q).all()
    # The same happens wherever the first payoff falls in a long window, far likelier than delta.
    assert min(lifted(n), lifted(window)) > p
    assert (1 - p) ** quiet - (1 - p) ** window > 8 * delta


def test_mvp_plans_on_the_samples_between_the_last_two_doublings():
    iota = 1e-4
    agent, seen = MVP(PROBLEM, iota=iota), {}
    for path in episodes(agent, REWARDS, act=anything()):
        for h, (s, a, _, successor) in enumerate(path):
            seen.setdefault((h, s, a), []).append(successor)
        q, v = np.full((H, S, A), float(H)), np.zeros((H + 1, S))
        for h in reversed(range(H)):
            for s, a in np.ndindex(S, A):
                if history := seen.get((h, s, a)):
                    end = 2 ** (len(history).bit_length() - 1)
                    values = v[h + 1, history[end // 2 : end]]
                    x = iota / len(values)
                    bonus = 460 / 9 * values.std() * math.sqrt(x) + 544 / 9 * H * x
                    q[h, s, a] = min(H, REWARDS[h, s, a] + values.mean() + bonus)
            v[h] = q[h].max(axis=1)
        assert agent.q == close(q)
    assert (q[1:] < H).all()


def test_mvp_can_take_the_visits_between_two_updates_at_once():
    single, batched = MVP(PROBLEM, iota=1e-3), MVP(PROBLEM, iota=1e-3)
    for _ in range(8):
        quiet = batched.visits_to_update(2, 0, 1) - 1
        batched.observe_many(2, 0, 1, 0.5, 1, quiet)
        for _ in range(quiet):
            single.observe(2, 0, 1, 0.5, 1)
        assert np.array_equal(single.q, batched.q)
        for agent in single, batched:
            agent.observe(2, 0, 1, 0.5, 0)
        assert np.array_equal(single.p, batched.p)
    assert batched.q[2, 0, 1] == close(0.5 + 544 / 9 * H * 1e-3 / 64)


def test_ucbmq_unrolled():
    """V_{h,s,a} is a mean of past next values, with Jin et al.'s weights."""
    zeta, log_k = 1e-4, math.log(K)
    agent, seen = UCBMQ(PROBLEM, iota=zeta), {}
    q, v = np.full((H, S, A), float(H)), np.vstack([np.full((H, S), float(H)), np.zeros(S)])
    for path in episodes(agent, REWARDS, act=anything()):
        for h, (s, a, r, successor) in enumerate(path):
            values, targets, lags = seen.setdefault((h, s, a), ([], [], []))
            rates = (H + 1) / (H + np.arange(1, len(values) + 1))
            weights = [rate * np.prod(1 - rates[i + 1 :]) for i, rate in enumerate(rates)]
            past = sum(w * value[successor] for w, value in zip(weights, values, strict=True))
            values.append(v[h + 1].copy())
            targets.append(v[h + 1, successor])
            n = len(values)
            lags.append(H * (n - 1) / (n + H) * (past - targets[-1]))
            bonus = 2 * np.std(targets) * math.sqrt(zeta / n) + 53 * H**3 * zeta * log_k / n
            bonus += np.mean(lags) / (H * log_k)
            q[h, s, a] = r + np.mean(targets) - np.mean(lags) + bonus
        v[:H] = np.clip(q.max(axis=2), 0, v[:H])
        # Where the targets are all equal, the root magnifies the rounding of their variance.
        assert agent.q == close(q, abs=2 * math.sqrt(zeta * 4 * H * H * 2**-52))
    assert (v[1:H] < H).all()


def test_refined_ucbvi_is_value_iteration_on_the_pooled_model():
    L, rewards = 0.003, np.broadcast_to(REWARDS[0], (H, S, A))
    agent = UCBVIRefined(replace(PROBLEM, rewards=rewards), iota=L)
    counts, arrivals = np.zeros((S, A, S)), np.zeros((H, S))
    q = np.array([np.full((S, A), 3.0), np.full((S, A), 2.0), rewards[0]])
    for path in episodes(agent, rewards, act=anything()):
        for h, (s, a, _, successor) in enumerate(path):
            counts[s, a, successor] += 1
            arrivals[h, s] += 1
        n = counts.sum(axis=2)
        for h in 1, 0:
            v = q[h + 1].max(axis=1)
            error = np.minimum(84**2 * H**3 * S**2 * A * L**2 / arrivals[h + 1].clip(1), H**2)
            with np.errstate(all="ignore"):  # unvisited pairs give NaN, which fmin passes over
                p = counts / n[..., None]
                spread = np.sqrt(p[..., 0] * p[..., 1]) * abs(v[0] - v[1])
                bonus = 2 * (spread * math.sqrt(L) + np.sqrt(p @ error)) / np.sqrt(n)
                q[h] = np.fmin(q[h], rewards[h] + p @ v + bonus + 7 * H * L / 3 / (n - 1).clip(1))
        assert agent.q == close(q)
    assert (q[1] < 2).any()


def test_refined_ucbvi_asks_for_the_rewards():
    with pytest.raises(InputError, match=r"rewards=mdp\.rewards"):
        UCBVIRefined(PROBLEM)


@pytest.mark.parametrize(
    ("factory", "events"),
    [
        (AMB, lambda k: H * S * A * k),
        (MVP, lambda k: 200 * S * A * H**2 * k**2),
        (UCBMQ, lambda k: 32 * math.e * H * S * A * (2 * k + 1)),
        (UCBVIRefined, lambda k: 5 * H * S * A * k * H),
    ],
)
@pytest.mark.parametrize(("k", "digits"), [(1, 1), (10**15, 300)])
def test_the_log_factor_is_the_papers_even_at_the_extremes(factory, events, k, digits):
    agent = factory(Problem(S, A, H, k, 10.0**-digits, 0, REWARDS))
    assert agent.iota == pytest.approx(math.log(events(k)) + digits * math.log(10), rel=2**-48)
