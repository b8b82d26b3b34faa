import math
from fractions import Fraction

import numpy as np
import pytest

import ucbadv
from invariants.claims.truth import stage_ends
from tests.helpers import coin
from ucbadv import Problem, UCBAdvantage
from ucbadv.exact import mp


def test_the_stage_schedule_is_exact_for_horizons_up_to_1000():
    agent = UCBAdvantage(Problem(1, 1, 1, 1, 0.1, 0))
    for H in range(1, 1001):
        agent.horizon, length, growth = H, H, 1 + Fraction(1, H)
        while length < (10**15 if H <= 50 or H % 100 == 0 else 4 * H):
            length, expected = agent.next_stage_length(length), math.floor(growth * length)
            assert length == expected


def test_the_judges_stage_ends():
    assert stage_ends(1)[:4].tolist() == [1, 3, 7, 15]
    assert np.diff(stage_ends(2)[:6], prepend=0).tolist() == [2, 3, 4, 6, 9, 13]
    lengths = np.diff(stage_ends(11)).tolist()
    assert lengths[lengths.index(220) + 1] == 240 != math.floor((1 + 1 / 11) * 220)


@pytest.mark.parametrize(("episodes", "delta"), [(1, 0.5), (10**15, 1e-300)])
def test_the_default_constants_are_the_proofs(episodes, delta):
    S, A, H = 3, 2, 4
    agent, T = UCBAdvantage(Problem(S, A, H, episodes, delta, 0)), episodes * H
    iota = mp.log(2 / (mp.mpf(delta) / (4 * T * (H**2 * T**3 + 3) + T)))
    assert agent.iota == pytest.approx(float(iota), rel=4 * 2**-52)
    assert agent.beta == 0.5
    assert abs(agent.n0 - 57610 * S * A * H**6 * iota) <= 1
    assert agent.caveat is None


def test_one_stage_by_hand():
    """H = 2 and iota = 2^-11, so iota / n = 2^-12 after the first stage of two visits."""
    agent = UCBAdvantage(Problem(2, 1, 2, 9, 0.1, 0), iota=2**-11, n0=2, c3=0)
    agent.v[1] = 0.25, 0.75
    agent.observe(0, 0, 0, 0.5, 0)
    assert (agent.q[0, 0, 0], agent.v_ref[0, 0]) == (2, 2)
    agent.observe(0, 0, 0, 0.5, 1)
    # The successors have mean 1/2 and deviation 1/4: b = 2 (1/4) 2^-6, below b-bar = 4 2^-6.
    assert agent.q[0, 0, 0] == agent.v[0, 0] == agent.v_ref[0, 0] == 1 + 2**-7
    assert agent.coverage["advantage rule won"] == 1


def test_a_variance_that_rounds_below_zero_is_clamped():
    agent = UCBAdvantage(Problem(1, 1, 3, 9, 0.1, 0), iota=1e-30)
    agent.v[1] = agent.v_ref[1] = 0.1
    assert (0.1 * 0.1 + 0.1 * 0.1 + 0.1 * 0.1) / 3 < ((0.1 + 0.1 + 0.1) / 3) ** 2
    for _ in range(3):
        agent.observe(0, 0, 0, 0.0, 0)
    assert agent.q[0, 0, 0] == pytest.approx(0.1)


def test_a_nan_bonus_is_not_hidden_by_the_min():
    class Broken(UCBAdvantage):
        def advantage_bonus(self, *arguments):
            return math.nan

    with pytest.raises(ucbadv.AgentError, match="is nan"):
        ucbadv.run(Broken(Problem(2, 1, 2, 9, 0.1, 0)), coin(), 9, seed=0)


@pytest.mark.parametrize("constant", ["iota", "n0", "beta", "c1", "c2", "c3"])
def test_constants_are_validated_and_void_the_proof(constant):
    problem = Problem(1, 1, 1, 1, 0.1, 0)
    assert constant in UCBAdvantage(problem, **{constant: 1}).caveat
    with pytest.raises(ucbadv.InputError, match=constant):
        UCBAdvantage(problem, **{constant: -1})


def test_a_proofs_n0_beyond_64_bits_still_runs_compiled():
    river = ucbadv.mdps.riverswim(horizon=200)
    agent = UCBAdvantage(Problem(6, 2, 200, 5, 0.1, 0))
    assert agent.n0 > 2**63
    assert ucbadv.run(agent, river, 5, seed=0, engine="step").visits.sum() == 1000


def test_the_agents_memory_is_proportional_to_sah():
    agent = UCBAdvantage(Problem(200, 3, 10, 10**15, 0.1, 0))
    size = sum(value.nbytes for value in vars(agent).values() if isinstance(value, np.ndarray))
    assert size <= 8 * (9 * 3 + 4) * 200 * 10  # 9 numbers per (h, s, a), under 4 per (h, s)
