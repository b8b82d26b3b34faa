"""What the python engine counts, and when it takes frames."""

import numpy as np

from ucbadv import mdps
from ucbadv.engines.python import PythonEngine


class Dice:
    """Plays at random, and counts its own switches."""

    def __init__(self, shape):
        self.q, self.rng = np.zeros(shape), np.random.default_rng(0)
        self.last, self.switches = np.full(shape[:2], -1), np.zeros(shape[:2])

    def act(self, h, s):
        return self.rng.integers(self.q.shape[2])

    def observe(self, h, s, a, reward, next_state):
        self.switches[h, s] += self.last[h, s] not in (-1, a)
        self.last[h, s] = a


def test_every_frame_counts_the_switches_of_the_actions_played():
    mdp = mdps.random()
    agent = Dice(mdp.rewards.shape)
    engine = PythonEngine(agent, mdp, 0, watch={"switches": "HS"})
    for episodes in (1, 2, 200):
        for frames in engine.advance(episodes):
            np.testing.assert_array_equal(frames.now("action_switches"), frames.now("switches"))
        np.testing.assert_array_equal(engine.last_action, agent.last)
    assert engine.action_switches.min() > 0
