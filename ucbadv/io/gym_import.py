"""An MDP from the transition table of a Gymnasium environment."""

import copy
import math
import warnings
from typing import Any

import numpy as np

from ucbadv.errors import InputError, InputNote, import_extra, whole_number
from ucbadv.io.layouts import from_arrays
from ucbadv.io.mdp_files import MAX_NUMBERS, within_limit
from ucbadv.mdp import MDP

#: Wrappers that leave states, actions and rewards as they are.
PASSIVE_WRAPPERS = {
    "HumanRendering",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
}
TRIAL_STEPS = 2000


def from_gymnasium(env: Any, horizon: int) -> MDP:
    """The MDP of `horizon` steps of an environment, or environment id, that has a table `P`.

    Termination leads to one more state, the last, which is absorbing. Rewards are mapped into
    [0, 1]: the environment's own is `mdp.reward_offset + mdp.reward_scale * r`, and 0 in the
    absorbing state.
    """
    gymnasium = import_extra("gymnasium", "gym")
    horizon = whole_number("horizon", horizon)
    if isinstance(env, str):
        try:
            env = gymnasium.make(env)
        except (gymnasium.error.Error, ImportError) as error:
            raise InputError(f"Gymnasium cannot make {env!r}: {error}") from None
    table, start = _table_of(env)
    S, A = int(env.observation_space.n), int(env.action_space.n)
    if S * A * S > MAX_NUMBERS:
        raise InputError(
            f"{S:,} states and {A} actions are over the limit of {MAX_NUMBERS:,} numbers."
        )
    transitions, rewards = np.zeros((S + 1, A, S + 1)), np.zeros((S + 1, A))
    transitions[S, :, S] = 1
    for s, a in np.ndindex(S, A):
        try:
            for probability, successor, reward, terminated in table[s][a]:
                if successor not in range(S) or probability < 0:
                    raise ValueError(f"it leads to {successor} with probability {probability}")
                transitions[s, a, S if terminated else successor] += probability
                rewards[s, a] += probability * reward
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"P[{s}][{a}] must list (probability, state below {S}, reward, terminated): "
                f"{error}."
            ) from None
    _compare_with_steps(env.unwrapped, table)
    limit = getattr(env.spec, "max_episode_steps", None)
    if limit is not None and limit < horizon:
        note = f"The environment truncates episodes at {limit} steps; the MDP runs all {horizon}."
        warnings.warn(note, InputNote, stacklevel=2)
    n = S + 1 if transitions[:S, :, S].any() else S
    initial = np.append(start, 0)[:n]
    mdp = from_arrays(
        transitions[:n, :, :n], rewards[:n], horizon, initial, order="state-first", rescale=True
    )
    return within_limit(mdp)


def _table_of(env: Any) -> tuple[Any, Any]:
    core = getattr(env, "unwrapped", env)
    name = type(core).__name__
    spaces = [getattr(core, key, None) for key in ("observation_space", "action_space")]
    if not hasattr(core, "P") or not all(type(space).__name__ == "Discrete" for space in spaces):
        raise InputError(
            f"{name} has no transition table P over discrete states and actions, so it cannot be "
            "solved exactly. Use one that has, such as FrozenLake-v1, or build a ucbadv.MDP."
        )
    if not hasattr(core, "initial_state_distrib"):
        raise InputError(f"{name} does not say where it starts; set its initial_state_distrib.")
    if getattr(core, "fickle_passenger", False):
        raise InputError(
            "The table P is not the whole dynamics: a fickle passenger changes destination "
            "outside it. Make the environment with fickle_passenger=False."
        )
    while env is not core:
        if type(env).__name__ not in PASSIVE_WRAPPERS:
            raise InputError(
                f"The table P is not the whole dynamics: the wrapper {type(env).__name__} may "
                "change it. Pass env.unwrapped to leave the wrapper out."
            )
        env = env.env
    return core.P, core.initial_state_distrib


def _compare_with_steps(core: Any, table: Any) -> None:
    """Walk a copy of the environment, and refuse it if a step is not in its table."""
    walker = copy.copy(core)
    walker.render_mode = None
    s, _ = walker.reset(seed=0)
    for a in np.random.default_rng(0).integers(core.action_space.n, size=TRIAL_STEPS).tolist():
        after, reward, terminated, truncated, _ = walker.step(a)
        if not any(
            p > 0 and (successor, ends) == (after, terminated) and math.isclose(paid, reward)
            for p, successor, paid, ends in table[s][a]
        ):
            raise InputError(
                f"The table P is not the whole dynamics: action {a} in state {s} gave state "
                f"{after} and reward {reward}, which P does not list. Build a ucbadv.MDP instead."
            )
        s = walker.reset()[0] if terminated or truncated else after
