"""Reading an agent's tables, and saying what is wrong with them."""

from operator import attrgetter

import numpy as np

from ucbadv.errors import AgentError
from ucbadv.mdp import MDP


def shape_of(axes: str, mdp: MDP) -> tuple[int, ...]:
    """The shape for axes written as "HSA" or "HS"."""
    sizes = {"H": mdp.horizon, "S": mdp.n_states, "A": mdp.n_actions}
    return tuple(sizes[axis] for axis in axes)


def read_table(agent: object, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """The attribute `name` as a float64 array of the given shape; not always a copy."""
    value = attrgetter(name)(agent)
    try:
        table = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise AgentError(
            f"{name} is a {type(value).__name__} that is not a rectangular array of numbers; "
            f"make it an array or nested lists of shape {shape}."
        ) from None
    if table.shape != shape:
        if sorted(table.shape) == sorted(shape):
            hint = "The axes are in another order; transpose it to step, state, action."
        elif table.shape == (shape[0] + 1, *shape[1:]):
            hint = "Leave out the row after the last step."
        else:
            hint = "Its axes are step, state and, for q, action."
        raise AgentError(f"{name} has shape {table.shape}, not {shape}. {hint}")
    return table


def require_finite(name: str, stack: np.ndarray, episodes: np.ndarray) -> None:
    """Refuse NaN and infinity in a stack of snapshots, before any comparison can hide them."""
    finite = np.isfinite(stack)
    if not finite.all():
        frame, *index = np.argwhere(~finite)[0].tolist()
        raise AgentError(
            f"{name}{index} is {stack[frame, *index]} after episode {episodes[frame]}; values must "
            "be finite. Look for a division by a zero count or the root of a negative variance.",
            table=name,
            episode=int(episodes[frame]),
        )


def coverage_of(agent: object) -> dict[str, int]:
    """The agent's optional `coverage`: its own counts of how often each of its branches ran."""
    counts = getattr(agent, "coverage", None)
    return {str(key): int(n) for key, n in counts.items()} if isinstance(counts, dict) else {}


def has_policy(agent: object) -> bool:
    """Whether it shows the optional table `policy`. A method of that name is something else."""
    policy = getattr(agent, "policy", None)
    return policy is not None and not callable(policy)
