"""Figure 1 of Menard, Domingues, Shang and Valko (2021): python examples/menard_figure.py

Where the paper and its published code differ, this follows the code, which made the figure.
"""

import argparse
import math

import numpy as np
from matplotlib.figure import Figure

import ucbadv
from ucbadv.agents import UCBMQ

ROWS, COLUMNS, SLIP, H = 10, 5, 0.15, 100
CELLS = ROWS * COLUMNS
GOAL = CELLS - 1
MOVES = (0, -1), (0, 1), (-1, 0), (1, 0)  # left, right, up, down
# Their episode stops with the move out of the goal, but the agent still learns from the value of
# the cell that this move reaches. Three absorbing states stand for those cells after the stop.
CELL_OF = np.array([*range(CELLS), GOAL, GOAL - 1, GOAL - COLUMNS])


def grid():
    """A move slips to one of the other neighbours, or stays put if it would leave the grid."""
    S = len(CELL_OF)
    transitions, rewards = np.zeros((S, 4, S)), np.zeros((S, 4))
    for row, column in np.ndindex(ROWS, COLUMNS):
        s = row * COLUMNS + column
        neighbours = {
            a: s + down * COLUMNS + right
            for a, (down, right) in enumerate(MOVES)
            if 0 <= row + down < ROWS and 0 <= column + right < COLUMNS
        }
        for a in range(4):
            if a in neighbours:
                transitions[s, a, list(neighbours.values())] = SLIP / (len(neighbours) - 1)
                transitions[s, a, neighbours[a]] = 1 - SLIP
            else:
                transitions[s, a, s] = 1
    for stopped in range(CELLS, S):
        transitions[GOAL, :, stopped] = transitions[GOAL, :, CELL_OF[stopped]]
        transitions[stopped, :, stopped] = 1
    transitions[GOAL, :, :CELLS] = 0
    rewards[GOAL] = 1
    return ucbadv.MDP(transitions, rewards, horizon=H)


class UntilTheStop:
    """Lets a learner play on the cells, and hides from it what follows the stop.

    It keeps the learner's Q to itself. `ucbadv.run` then estimates regret, without bias, from the
    actions played, which is far quicker than evaluating a new policy after every episode.
    """

    def __init__(self, learner):
        self.learner, self.q = learner, np.zeros((H, len(CELL_OF), 4))

    def act(self, h, s):
        return self.learner.act(h, s) if s < CELLS else 0

    def observe(self, h, s, a, reward, next_state):
        if s < CELLS:
            self.learner.observe(h, s, a, reward, CELL_OF[next_state])


def simple_bonus(h, n):
    """The bonus that all agents share. It carries no guarantee."""
    return min(math.sqrt(1 / n) + (H - h) / n, H - h)


class Greedy:
    """Bounds that start at H - h."""

    def __init__(self, problem):
        self.v = np.zeros((H + 1, CELLS)) + np.arange(H, -1, -1)[:, None]
        self.q = np.repeat(self.v[:H, :, None], 4, axis=2)
        self.n = np.zeros(self.q.shape)

    def act(self, h, s):
        return int(self.q[h, s].argmax())


class OptQL(Greedy):
    """Jin et al.'s Q-learning, but with the bonus added outside the running average."""

    def __init__(self, problem):
        super().__init__(problem)
        self.estimate = np.zeros(self.q.shape)

    def observe(self, h, s, a, reward, next_state):
        self.n[h, s, a] += 1
        n, target = self.n[h, s, a], reward + self.v[h + 1, next_state]
        self.estimate[h, s, a] += (H + 1) / (H + n) * (target - self.estimate[h, s, a])
        self.q[h, s, a] = self.estimate[h, s, a] + simple_bonus(h, n)
        self.v[h, s] = min(max(self.q[h, s]), H - h)


class GridUCBVI(Greedy):
    """Value iteration after each episode, with counts per step. Q may rise; V is capped at H."""

    def __init__(self, problem):
        super().__init__(problem)
        # A move has at most four outcomes, so the model lists those seen, with their counts.
        self.outcomes = np.zeros((*self.q.shape, 4), np.int64)
        self.counts = np.zeros((*self.q.shape, 4))
        self.reward_and_bonus = self.q.copy()
        self.plan(H - 1)

    def observe(self, h, s, a, reward, next_state):
        i = 0
        while self.counts[h, s, a, i] > 0 and self.outcomes[h, s, a, i] != next_state:
            i += 1
        self.outcomes[h, s, a, i] = next_state
        self.counts[h, s, a, i] += 1
        self.n[h, s, a] += 1
        self.reward_and_bonus[h, s, a] = reward + simple_bonus(h, self.n[h, s, a])
        if s == GOAL or h == H - 1:
            self.plan(h)

    def plan(self, last_step):
        for h in range(last_step, -1, -1):
            anywhere = self.v[h + 1].mean()  # where an untried move is taken to lead
            for s in range(CELLS):
                best = 0.0
                for a in range(4):
                    future = anywhere
                    if self.n[h, s, a] > 0:
                        future = 0.0
                        for i in range(4):
                            future += (
                                self.counts[h, s, a, i] * self.v[h + 1, self.outcomes[h, s, a, i]]
                            )
                        future /= self.n[h, s, a]
                    self.q[h, s, a] = self.reward_and_bonus[h, s, a] + future
                    best = max(best, self.q[h, s, a])
                self.v[h, s] = min(best, H)


class GridUCBMQ(UCBMQ):
    """The built-in agent, with the shared bonus."""

    def __init__(self, problem):
        super().__init__(problem)
        start = Greedy(problem)
        self.q, self.v = start.q, start.v

    def bonus(self, h, s, a):
        return simple_bonus(h, self.n[h, s, a])


class GridUCBAdvantage(ucbadv.UCBAdvantage):
    """The built-in agent. Both rules take the shared bonus, at the length of the stage."""

    def __init__(self, problem):
        super().__init__(problem, n0=200)

    def hoeffding_bonus(self, h, n_stage):
        return simple_bonus(h, n_stage)

    def advantage_bonus(self, h, n, n_stage, var_ref, var_stage):
        return simple_bonus(h, n_stage)


AGENTS = {"UCBVI": GridUCBVI, "UCBMQ": GridUCBMQ, "OptQL": OptQL, "UCB-Advantage": GridUCBAdvantage}
#: Regret after 50,000 episodes, read off their figure.
PUBLISHED, PUBLISHED_EPISODES = {"UCBVI": 1650, "UCBMQ": 5000, "OptQL": 6200}, 50_000


def regret_curve(factory, marks, seed, engine):
    agent = UntilTheStop(factory(ucbadv.Problem(CELLS, 4, H, marks[-1], 0.1, seed)))
    result = ucbadv.run(agent, grid(), marks[-1], seed=seed, engine=engine, checkpoints=marks)
    return [0, *(checkpoint.regret for checkpoint in result.checkpoints)]


def plot(episodes, curves, published):
    """Their three agents on the left, and all four on the right."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, names in zip(figure.subplots(1, 2), (PUBLISHED, AGENTS), strict=True):
        for name in names:
            axes.plot(episodes, curves[name], label=name)
        if published:
            ends = [episodes[-1]] * len(published)
            axes.plot(ends, list(published.values()), "kx", label="Ménard et al.")
        axes.set(xlabel="episodes", ylabel="regret")
    axes.legend()
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=PUBLISHED_EPISODES)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--engine", choices=("step", "python"), default="step")
    parser.add_argument("--out", default="menard.png", help="where to save the figure")
    options = parser.parse_args(arguments)
    if options.episodes < 1 or options.seeds < 2:
        parser.error("give at least 1 episode, and at least 2 seeds for a standard error")
    marks = sorted({math.ceil(options.episodes * i / 20) for i in range(1, 21)})
    published = PUBLISHED if options.episodes == PUBLISHED_EPISODES else {}

    print("agent           regret  standard error  published")
    curves = {}
    for name, factory in AGENTS.items():
        runs = [regret_curve(factory, marks, seed, options.engine) for seed in range(options.seeds)]
        mean, error = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / math.sqrt(len(runs))
        theirs = published.get(name, "-")
        print(f"{name:14} {mean[-1]:7.0f} {error[-1]:15.0f} {theirs:>10}", flush=True)
        curves[name] = mean
    plot([0, *marks], curves, published).savefig(options.out, dpi=100)


if __name__ == "__main__":
    main()
