from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import ucbadv
from invariants.strategies import mdps
from ucbadv import MDP, exact
from ucbadv.solver import rounding_bound


def value_by_paths(mdp, policy, h, s):
    """The expected return as a sum over every path, in rational arithmetic."""
    if h == mdp.horizon:
        return 0
    row = [Fraction(p) for p in mdp.transitions[h, s, policy[h, s]]]
    later = sum(p * value_by_paths(mdp, policy, h + 1, y) for y, p in enumerate(row) if p)
    return Fraction(mdp.rewards[h, s, policy[h, s]]) + later / sum(row)


def agree(number, fraction):
    # 60 digits, less a few for a dozen operations.
    return abs(number - exact.mp.mpf(fraction.numerator) / fraction.denominator) < 1e-55


@given(mdps(max_states=2, max_actions=2, max_horizon=3))
def test_mpmath_agrees_with_trying_every_policy(mdp):
    H, S, A = mdp.rewards.shape
    policies = [np.reshape(actions, (H, S)) for actions in product(range(A), repeat=H * S)]
    best = exact.solve(mdp)
    for h, s in np.ndindex(H, S):
        values = [value_by_paths(mdp, policy, h, s) for policy in policies]
        assert agree(best.v[h, s], max(values))
        assert agree(exact.evaluate(mdp, policies[-1])[h, s], values[-1])
        for a in range(A):
            assert agree(
                best.q[h, s, a],
                max(v for v, p in zip(values, policies, strict=True) if p[h, s] == a),
            )


@given(mdps(max_states=6, max_horizon=8))
def test_floats_stay_within_the_rounding_bound(mdp):
    fast, slow = ucbadv.solve(mdp), exact.solve(mdp)
    assert abs(fast.q - slow.q).max() <= rounding_bound(mdp)
    assert abs(fast.v - slow.v).max() <= rounding_bound(mdp)
    policy = mdp.rewards.argmin(axis=2)
    assert abs(ucbadv.evaluate(mdp, policy) - exact.evaluate(mdp, policy)).max() <= rounding_bound(
        mdp
    )
    assert np.array_equal(ucbadv.solve(mdp).policy, fast.q.argmax(axis=2))


@pytest.mark.parametrize("reward", [0, 1])
def test_constant_rewards_count_the_steps_and_ties_go_to_action_0(reward):
    solution = ucbadv.solve(MDP(np.full((2, 3, 2), 0.5), np.full((2, 3), reward), horizon=4))
    assert solution.v[:, 0].tolist() == [4 * reward, 3 * reward, 2 * reward, reward, 0]
    assert not solution.policy.any()


@pytest.mark.parametrize("policy", [[[2]], [[-1]], [[0.5]], [0]])
def test_a_policy_out_of_range_is_refused(policy):
    with pytest.raises(ucbadv.InputError, match="policy"):
        ucbadv.evaluate(MDP(np.ones((1, 2, 1)), [[0, 1]], horizon=1), policy)
