"""A family of cases: fixed settings in turn, and the rest drawn by Hypothesis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from hypothesis import strategies as st

from invariants.search.case import Case, Mode
from invariants.search.tilting import Tilt, last_stage
from ucbadv.engines.choice import MAX_EPISODES
from ucbadv.mdp import MDP


class Setting(NamedTuple):
    """The settings of one case. A family goes through its settings in turn, so that each is met
    on every seed; Hypothesis draws the rest."""

    steps: float
    delta: float
    #: Drawn streaks; a turn from the worst luck to the best; or a lean over the last stage, the
    #: last 40% or the whole run.
    luck: Literal["fair", "streaks", "turn", "stage", "tail", "all"] = "fair"
    constants: Mapping[str, float] = {}


class Draw(NamedTuple):
    mdp: MDP
    #: Each is (first, length) in twentieths of the run, a step, and whether it is lucky.
    streaks: list[tuple[int, int, int, bool]]
    #: The share, in percent, of the improbability allowed by delta that a lean spends.
    spend: int


@dataclass(frozen=True)
class Family:
    """Cases of one kind."""

    mdps: st.SearchStrategy[MDP]
    cases: int
    settings: Sequence[Setting]
    engine: str = "python"
    mode: Mode = "alone"
    #: A case stops here even if it has episodes left.
    max_work: float = 1e6
    lowerable: frozenset[str] = frozenset()

    @property
    def draws(self) -> st.SearchStrategy[Draw]:
        streak = st.tuples(
            st.integers(0, 19), st.integers(1, 20), st.integers(0, 99), st.booleans()
        )
        spend = st.integers(0, 20).map(lambda less: 90 - less)
        return st.builds(Draw, self.mdps, st.lists(streak, max_size=3), spend)

    def case(self, index: int, draw: Draw, seed: int, log_bar: float) -> Case:
        lap, position = divmod(index, len(self.settings))
        setting, mdp = self.settings[position], draw.mdp
        episodes = min(max(1, int(setting.steps / mdp.horizon)), MAX_EPISODES)
        tilts: tuple[Tilt, ...] = ()
        if setting.luck == "streaks":
            tilts = _streaks(draw, episodes)
        elif setting.luck == "turn":
            step, middle = _riskiest_step(mdp), episodes // 2
            tilts = Tilt(0, middle, step), Tilt(middle, episodes, step, lucky=True)
        elif setting.luck != "fair":
            step = _riskiest_step(mdp)
            first, last = (0 if setting.luck == "all" else episodes * 6 // 10), episodes
            if setting.luck == "stage":
                first, last = last_stage(mdp, step, episodes)
            allowed = max(-math.log(setting.delta) - log_bar, 1)
            # Upper bounds break under bad luck, and lower bounds under good luck.
            tilts = (Tilt(first, last, step, allowed * draw.spend / 100, lucky=lap % 3 == 2),)
            episodes = min(episodes, last + (last - first) // 8)
        constants = {
            key: value for key, value in setting.constants.items() if key in self.lowerable
        }
        return Case(mdp, episodes, setting.delta, seed, self.engine, tilts, self.mode, constants)

    def scaled(self, budget: float) -> "Family":
        """Work follows the budget: by the number of cases and, step by step, by their length."""
        leaps = self.engine == "leap"
        wanted = self.cases * (budget if leaps else math.sqrt(budget))
        cases = max(math.ceil(wanted), min(self.cases, len(self.settings)))
        longer = budget * self.cases / cases
        settings = (
            self.settings if leaps else [r._replace(steps=r.steps * longer) for r in self.settings]
        )
        max_work = self.max_work * max(longer, math.sqrt(budget))
        return replace(self, cases=cases, settings=settings, max_work=max_work)


def _streaks(draw: Draw, episodes: int) -> tuple[Tilt, ...]:
    steps = max(1, draw.mdp.horizon - 1)  # the last step's successor changes nothing
    return tuple(
        Tilt(episodes * first // 20, episodes * (first + length) // 20, step % steps, None, lucky)
        for first, length, step, lucky in draw.streaks
    )


def _riskiest_step(mdp: MDP) -> int:
    """The last step whose successors are random and matter: later bonuses hide the least there."""
    steps = reversed(range(mdp.horizon - 1))
    return next((h for h in steps if (mdp.transitions[h].max(axis=2) < 1).any()), 0)
