"""The example that reproduces Figure 1 of Menard et al."""

import math
from pathlib import Path

import numpy as np
import pytest

import ucbadv
from examples import menard_figure as menard
from examples.menard_figure import CELL_OF, CELLS, GOAL, H

LEFT, RIGHT, UP, DOWN = range(4)
PROBLEM = ucbadv.Problem(CELLS, 4, H, 9, 0.1, 0)


def test_the_grid_slips_to_the_other_neighbours_and_pays_once():
    mdp = menard.grid()

    def outcomes(s, a):
        row = mdp.transitions[0, s, a]
        return {int(y): row[y] for y in np.flatnonzero(row)}

    assert outcomes(0, LEFT) == {0: 1}
    assert outcomes(0, DOWN) == pytest.approx({5: 0.85, 1: 0.15})
    assert outcomes(6, RIGHT) == pytest.approx({7: 0.85, 5: 0.05, 1: 0.05, 11: 0.05})
    after_goal = {int(CELL_OF[y]): p for y, p in outcomes(GOAL, UP).items() if y >= CELLS}
    assert after_goal == pytest.approx({44: 0.85, 48: 0.15})
    assert ucbadv.solve(mdp).v[0, GOAL] == 1


def test_the_sparse_ucbvi_is_value_iteration_on_the_dense_model():
    mdp, rng = menard.grid(), np.random.default_rng(0)
    agent, counts = menard.UntilTheStop(menard.GridUCBVI(PROBLEM)), np.zeros((H, CELLS, 4, CELLS))
    for _ in range(6):
        s = 0
        for h in range(H):
            a = rng.choice([RIGHT, DOWN])
            successor = rng.choice(mdp.n_states, p=mdp.transitions[h, s, a])
            agent.observe(h, s, a, mdp.rewards[h, s, a], successor)
            if s < CELLS:
                counts[h, s, a, CELL_OF[successor]] += 1
            s = successor
    v = np.zeros(CELLS)
    for h in reversed(range(H)):
        n = counts[h].sum(axis=2)
        tried, m = n > 0, n.clip(1)
        bonus = np.minimum(m**-0.5 + (H - h) / m, H - h)
        q = bonus + np.where(tried, mdp.rewards[h, :CELLS] + counts[h] @ v / m, v.mean())
        # Each of H steps rounds a sum of CELLS values of up to 2H.
        assert agent.learner.q[h] == pytest.approx(q, abs=2 * H * H * CELLS * 2**-52, rel=0)
        v = np.minimum(q.max(axis=1), H)
    assert counts[:, GOAL].sum() == 6


@pytest.mark.parametrize("factory", [menard.OptQL, menard.GridUCBMQ])
def test_the_model_free_agents_add_the_bonus_to_a_steady_target(factory):
    agent = menard.UntilTheStop(factory(PROBLEM))
    for _ in range(9):
        agent.observe(H - 3, GOAL, RIGHT, 1.0, CELLS)  # V is still 2 at the next step
        agent.observe(H - 2, CELLS, RIGHT, 0.0, CELLS)
    assert agent.learner.q[H - 3, GOAL, RIGHT] == pytest.approx(1 + 2 + math.sqrt(1 / 9) + 3 / 9)
    assert agent.learner.n.sum() == 9


def test_the_command_prints_each_agent_and_saves_the_figure(capsys):
    menard.main(["--episodes", "1", "--seeds", "2", "--engine", "python"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    # All agents begin by walking into the left wall, which loses the one reward.
    assert rows == [[name, "1", "0", "-"] for name in menard.AGENTS]
    assert Path("menard.png").stat().st_size > 0
