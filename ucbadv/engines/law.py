"""The law that engines draw transitions from: an MDP's own, or one tilted at one step."""

from typing import NamedTuple

import numpy as np

from ucbadv.arrays import Floats, Ints
from ucbadv.mdp import MDP, compact


class Law(NamedTuple):
    """Compressed rows that list possible successors only, so no draw can return another state.

    Row `first_row[h] + s * A + a` owns the entries from `offset[row]` to `offset[row + 1]`.
    The last row is the initial distribution.
    """

    first_row: Ints
    offset: Ints
    successor: Ints
    probability: Floats
    cumulative: Floats
    n_states: int
    n_actions: int
    tilted_step: int  # -1 if none is
    log_ratio: Floats  # (S, A, S): ln(P / P') at the tilted step

    def entries(self, h: int, s: int, a: int) -> slice:
        row = self.first_row[h] + s * self.n_actions + a
        return slice(self.offset[row], self.offset[row + 1])

    def start_entries(self) -> slice:
        return slice(self.offset[-2], self.offset[-1])


def law_of(mdp: MDP, tilt: tuple[int, Floats] | None = None) -> Law:
    """The MDP's law. `tilt` is a step and the rows (S, A, S) to use there instead."""
    H, S, A = mdp.rewards.shape
    own_rows = compact(mdp.transitions).reshape(-1, S)
    first_row = np.arange(H) * S * A % len(own_rows)
    groups = [own_rows]
    tilted_step, log_ratio = -1, np.zeros((1, 1, 1))
    if tilt is not None:
        tilted_step, tilted = tilt
        first_row[tilted_step] = len(own_rows)
        groups.append(tilted.reshape(-1, S))
        ratio = np.ones_like(tilted)
        np.divide(mdp.transitions[tilted_step], tilted, out=ratio, where=tilted > 0)
        log_ratio = np.log(ratio)
    rows = np.concatenate([*groups, mdp.initial[None]])
    possible = rows > 0
    offset = np.concatenate([[0], possible.sum(axis=1).cumsum()])
    cumulative = np.minimum(rows.cumsum(axis=1)[possible], 1.0)
    cumulative[offset[1:] - 1] = 1.0  # above every uniform draw, however the sum was rounded
    successor = np.ascontiguousarray(np.nonzero(possible)[1])
    return Law(
        first_row, offset, successor, rows[possible], cumulative, S, A, tilted_step, log_ratio
    )
