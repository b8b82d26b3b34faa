"""Which cases a check tries.

With the paper's constants, Q first moves after thousands of visits and V_ref after billions. So
the plan mixes many short runs with a few long ones on tiny MDPs, and goes deep on fast engines.
"""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from invariants.claims import Conformance
from invariants.search.case import Case, Mode
from invariants.search.family import Family, Setting
from invariants.strategies import forks, mdps
from invariants.target import constants, probing
from invariants.target.subject import Subject
from ucbadv.mdp import MDP

#: Small enough that one plain violation refutes a claim.
STRICT = 1e-12


def _rare_fork() -> MDP:
    """A fair coin between values 0 and 1, tossed in a quarter of the episodes.

    The others go straight to the barren state. It is then well known, so its leftover bonus
    does not make up for a bonus that is too small at the coin.
    """
    transitions = np.array([[[[0.5, 0.5]], [[1, 0]]], [[[1, 0]], [[0, 1]]]])
    return MDP(transitions, [[[0], [0]], [[0], [1]]], [0.25, 0.75])


def _close_race() -> MDP:
    """Two actions of equal value, so both are tried throughout, and a small variance, which
    lets the advantage rule win early."""
    first, last = [[[0.5, 0.5], [0.25, 0.75]]] * 2, [[[1.0, 0.0]] * 2] * 2
    return MDP([first, last], [[[0.3125, 0.25]] * 2, [[0.25, 0.0], [0.0, 0.5]]])


_SMALL = mdps(max_states=5, max_actions=4, max_horizon=6)
_TINY = mdps(min_states=2, max_states=3, max_actions=2, min_horizon=2, max_horizon=3)
_CHOICES = mdps(max_states=2, min_actions=2, max_horizon=2)
_TALL = mdps(max_states=2, max_actions=1, min_horizon=11, max_horizon=12)
_CORRIDORS = mdps(max_states=2, max_actions=1, min_horizon=3, max_horizon=4)
_COINS = forks(max_actions=1, max_horizon=2)

_SHORT = [
    Setting(600, 0.9, "streaks"),
    Setting(200, STRICT),
    Setting(600, 0.1),
    Setting(600, STRICT, "streaks"),
]
_UPDATES = [
    Setting(2e4, STRICT),
    Setting(2e4, 0.9, "streaks"),
    Setting(4e4, STRICT),
    Setting(2e4, 0.1, "streaks"),
]


#: Every agent plays these in Python, through its own `act`. The bandit is the soonest that
#: actions can be told apart, so `greedy` meets a near tie on every seed.
_ACTING = [
    Family(st.just(MDP(np.ones((1, 3, 1)), [[0, 2**-30, 0]], horizon=1)), 1, [Setting(5e4, 0.9)]),
    Family(_COINS, 1, [Setting(4e4, 0.9, "turn")]),
    Family(_CHOICES, 8, _UPDATES[:2]),
]


def _unlucky(*lengths: float) -> list[Setting]:
    kinds = (
        Setting(0, 1e-100, "stage"),
        Setting(0, 1e-300, "tail"),
        Setting(0, 1e-30, "stage"),
        Setting(0, 1e-300, "all"),
    )
    return [kind._replace(steps=steps) for steps in lengths for kind in kinds]


def _stepwise() -> list[Family]:
    """For a plain Python agent: a little over two million steps."""
    return [
        Family(_COINS, 12, _unlucky(4e3)),
        Family(_TINY, 16, _UPDATES),
        Family(forks(max_horizon=10), 8, _unlucky(1e4)),
        Family(_COINS, 4, _unlucky(4e4)),
        Family(
            st.just(_rare_fork()), 2, [Setting(1e5, 1e-100, "stage"), Setting(2e5, 1e-300, "stage")]
        ),
        Family(_CORRIDORS, 3, [Setting(1e5, STRICT), Setting(8e4, 0.9, "streaks")]),
        Family(
            _COINS,
            3,
            [Setting(4e5, STRICT), Setting(3e5, 1e-100, "stage"), Setting(1e5, 0.9, "streaks")],
        ),
    ]


def _fast(engine: str) -> list[Family]:
    """For an agent that `step` or `leap` runs."""
    if engine == "leap":
        deep = [
            Setting(1e15, STRICT),
            Setting(1e14, 0.9, "streaks"),
            Setting(1e15, STRICT),
            Setting(1e7, 0.1),
        ]
        unlucky = _unlucky(1e4, 1e6, 2e9)
        # The variance terms of a bonus outweigh the others only after some 10^12 visits, and
        # setting V_ref adds a slack that hides them. At H = 8 there is room before n0.
        sharp = (
            forks(max_actions=1, min_horizon=8, max_horizon=8),
            3,
            [Setting(8e13, 1e-300, "stage")],
        )
    else:
        deep = [Setting(4e5, STRICT), Setting(1e5, 0.9, "streaks"), Setting(1e5, STRICT)]
        unlucky = _unlucky(4e3, 4e4, 4e5)
        # UCBVI's Q first moves at a coin after some 10^5 episodes.
        sharp = st.just(_rare_fork()), 5, [Setting(8e6, 0.01), *_unlucky(1e6)]
    fast = [
        Family(_COINS, 36, unlucky, engine),
        Family(forks(min_horizon=3, max_horizon=5), 12, unlucky, engine),
        Family(*sharp, engine),
        Family(mdps(), 48, deep, engine),
        Family(mdps(min_states=2, min_actions=2, min_horizon=3), 24, deep, engine),
        Family(_TINY, 12, unlucky, engine),
        Family(_TALL, 2, deep, engine),
    ]
    return [replace(family, max_work=2e5) for family in fast] if engine == "leap" else fast


def _comparisons(engine: str) -> list[Family]:
    """Lowering n0 and iota, where both agents allow it, brings late behaviour forward."""
    early = [
        Setting(1500, 0.1, "fair", {"n0": 40, "iota": 0.01}),
        Setting(300, STRICT),
        Setting(1500, 0.9, "streaks", {"n0": 7, "iota": 0.001}),
        Setting(300, 0.1, "fair", {"n0": 1, "iota": 0.01}),
    ]
    short = Family(_SMALL, 60, early)
    if engine == "leap":
        return [short, *_fast(engine)]
    later = [
        Setting(2e4, 0.9, "fair", {"n0": 2000}),
        Setting(2e4, 0.5, "streaks"),
        Setting(2e4, 1e-30),
    ]
    return [
        short,
        Family(_TALL, 2, [Setting(4e4, 0.9, "fair", {"n0": 500, "iota": 0.01})]),
        Family(_CHOICES, 6, later),
        Family(_COINS, 1, [Setting(4e4, 0.9, "turn", {"n0": 4000})]),
        Family(_TINY, 6, later),
        # With the paper's bonuses the advantage rule first wins after some 80,000 visits.
        Family(st.just(_close_race()), 1, [Setting(5e5, 0.9, "fair", {"n0": 200})]),
        Family(_CORRIDORS, 1, [Setting(4e5, 0.9, "fair", {"n0": 200})]),
    ]


def _on_one_mdp(mdp: MDP, engines: list[str], mode: Mode) -> list[Family]:
    """The user's MDP may be large, so effort goes to a few long runs."""
    only = st.just(mdp)
    low = {"n0": 2000}
    settings = [
        Setting(8e5, STRICT),
        Setting(4e5, 0.9, "streaks", low),
        Setting(4e5, 1e-100, "tail"),
    ]
    plan = [
        Family(only, 8, [Setting(600, STRICT), Setting(2e4, 0.9, "streaks", low)], max_work=5e4)
    ]
    if engines == ["python"]:
        return [*plan, Family(only, 3, settings)]
    if mode == "alone":
        plan.append(Family(only, 1, [Setting(4e5, 0.9)], max_work=5e5))
    longer = 1e10 if "leap" in engines else 10
    deep = [setting._replace(steps=setting.steps * longer, constants={}) for setting in settings]
    return [*plan, Family(only, 3, deep, engines[-1])]


def plan_for(subject: Subject, budget: float, mdp: MDP | None = None) -> list[Family]:
    """The families to search, cheap ones first."""
    probe = Case(mdp or _rare_fork(), 1000, 0.1)
    anything = st.just(mdp) if mdp else mdps(min_actions=2)
    plan = [] if mdp else [Family(_SMALL, 100, _SHORT)]
    plan.append(Family(anything, 10, _SHORT, mode="twice", max_work=1e4))
    if not mdp:
        plan.append(Family(_CHOICES, 2, [Setting(8e3, 0.9)], mode="twice"))
    if any(claim is not Conformance for claim in subject.claims):
        engines = probing.engines(subject, probe.problem, probe.mdp)
        if mdp:
            plan += _on_one_mdp(mdp, engines, "alone")
        else:
            plan += _ACTING + (_stepwise() if engines == ["python"] else _fast(engines[-1]))
    if Conformance in subject.claims:
        engines = probing.engines(subject, probe.problem, probe.mdp, paired=True)
        families = _on_one_mdp(mdp, engines, "against") if mdp else _comparisons(engines[-1])
        lowerable = frozenset(constants.lowerable(subject))
        plan += [replace(family, mode="against", lowerable=lowerable) for family in families]
    return [family.scaled(budget) for family in plan]
