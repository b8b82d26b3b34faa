"""The parts of a counterexample that a report prints: its MDP, and one entry's last updates."""

from collections import deque

import numpy as np

from invariants.claims import Claim
from invariants.claims.evidence import Violation
from invariants.search.tilting import occupancy
from ucbadv.engines.frames import Frames
from ucbadv.mdp import MDP

UPDATES_SHOWN, ROWS_SHOWN = 8, 16

#: The episode, the entry's visits, and its value in each table.
Update = tuple[int, int, dict[str, float | list[float]]]


def mdp_lines(mdp: MDP, index: tuple[int, ...] = ()) -> list[str]:
    """A row for each state and action that can be reached, or that `index` names."""
    H, S, A = mdp.rewards.shape
    if mdp.rewards.size > 100 * ROWS_SHOWN:
        return []
    steps: dict[tuple[int, int, str], list[int]] = {}
    for h in range(H):
        reached = occupancy(mdp, h) > 0
        for s, a in np.ndindex(S, A):
            if reached[s] or index[:2] == (h, s):
                leads = f", then {_law(mdp.transitions[h, s, a])}" if h + 1 < H else ""
                steps.setdefault((s, a, f"pays {mdp.rewards[h, s, a]:.6g}{leads}"), []).append(h)
    if len(steps) > ROWS_SHOWN:
        return []
    rows = [f"  {_steps(hs)}, s{s}, a{a}: {text}" for (s, a, text), hs in steps.items()]
    return [f"The MDP starts in {_law(mdp.initial)}:", *rows]


def _law(row: np.ndarray) -> str:
    if len(possible := np.flatnonzero(row)) == 1:
        return f"s{possible[0]}"
    digits = 3 if row[possible].min() > 1e-3 else 9
    return " or ".join(f"s{s} ({row[s]:.{digits if row[s] > 0.5 else 3}g})" for s in possible)


def _steps(steps: list[int]) -> str:
    if len(steps) > 2 and steps[-1] - steps[0] == len(steps) - 1:
        return f"steps {steps[0]} to {steps[-1]}"
    return f"step{'s' * (len(steps) > 1)} {' and '.join(map(str, steps))}"


def update_lines(updates: tuple[Update, ...]) -> list[str]:
    lines = ["Last updates of that entry:"] if updates else []
    for episode, visits, values in updates:
        shown = ", ".join(f"{name} = {np.round(x, 9).tolist()}" for name, x in values.items())
        lines.append(f"  episode {episode:>9,}  visits {visits:>9,}  {shown}")
    return lines


class History:
    """Collects the changes of the entry that broke a claim, up to the violation."""

    def __init__(self, violation: Violation, claim: type[Claim] | None) -> None:
        self._index, self._until = violation.index, violation.episode
        self._tables = [*claim.tables] if claim and violation.index else []
        self._rows: deque[Update] = deque(maxlen=UPDATES_SHOWN)

    @property
    def updates(self) -> tuple[Update, ...]:
        return tuple(self._rows)

    def add(self, frames: Frames) -> None:
        def entry(stack: np.ndarray) -> np.ndarray:
            return np.moveaxis(stack, 0, -1)[self._index[: stack.ndim - 1]].T

        if not self._tables:
            return
        names = [name for name in frames.stacks if name in self._tables or name.endswith("v_ref")]
        episodes = frames.now("episode")
        noted = (episodes == 0) | (episodes == self._until)
        for name in names:
            noted |= entry(frames.changed(name)).reshape(len(frames), -1).any(axis=1)
        for i in np.flatnonzero(noted & (episodes <= self._until))[-UPDATES_SHOWN:]:
            values = {name: entry(frames.now(name))[i].tolist() for name in names}
            self._rows.append((int(episodes[i]), int(entry(frames.now("visits"))[i].sum()), values))
