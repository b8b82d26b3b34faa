"""Which engines can run an agent, and which of them is fastest."""

import math
from typing import Any

from ucbadv.agents.base import BuiltinAgent
from ucbadv.engines.base import Engine
from ucbadv.engines.leap_protocol import can_leap
from ucbadv.engines.tables import has_policy
from ucbadv.errors import InputError, whole_number
from ucbadv.mdp import MDP

#: Counts stay exact in float64 (below 2^53), and the samplers are tested this far.
MAX_EPISODES = 10**15


def checked_episodes(episodes: int) -> int:
    episodes = whole_number("episodes", episodes, minimum=0)
    if episodes > MAX_EPISODES:
        raise InputError(
            f"{episodes:,} episodes is past the limit of 10^15, beyond which counts are no "
            "longer exact in floating point; ask for fewer."
        )
    return episodes


def engines_for(agent: Any) -> list[str]:
    """The engines that would run this agent faithfully.

    `step` and `leap` bypass some of an agent's methods, so they refuse a subclass that has
    replaced those: it would be judged on code that is not its own.
    """
    names = ["python"]
    if _plain(agent) and agent.replaced_methods() <= agent.rule_hooks:
        names.append("step")
    if can_leap(agent):
        names.append("leap")
    return names


def safe_engines(agent: Any) -> list[str]:
    """Those to use unasked. A user's rule takes seconds to compile, and may not compile at all."""
    able = engines_for(agent)
    return [name for name in able if name != "step" or not agent.replaced_methods()]


def _plain(agent: Any) -> bool:
    return isinstance(agent, BuiltinAgent) and "q" in vars(agent) and not has_policy(agent)


def fastest(agent: Any, mdp: MDP, episodes: int, start_changes: int = 0) -> str:
    """The engine that `auto` picks. It depends on sizes alone, so that a seed reproduces."""
    able = safe_engines(agent)
    if "leap" not in able:
        return able[-1]
    H, S, A = mdp.rewards.shape
    leaps = start_changes + H * S * A * H * math.log1p(episodes / (S * A * H * H))
    return min(able, key=lambda name: cost(name, mdp) * (leaps if name == "leap" else episodes))


def cost(engine: str, mdp: MDP) -> float:
    """Rough microseconds for one episode, or on `leap` for one leap, fitted to the benchmarks."""
    H, S = mdp.horizon, mdp.n_states
    if engine == "leap":
        return 45 + 7 * H + 0.4 * H * S * min(S, 5 + S / 4)
    return H * (0.01 + 0.0005 * S if engine == "step" else 5)


def engine_class(name: str, agent: Any) -> type[Engine]:
    """Engines are imported here, on first use, because numba is slow to import."""
    if name not in ("python", "step", "leap"):
        raise InputError(f'Unknown engine {name!r}; choose "auto", "python", "step" or "leap".')
    if name not in (able := engines_for(agent)):
        raise InputError(
            f"The {name} engine cannot run {type(agent).__name__}; use {' or '.join(able)}. "
            "`step` runs the built-in agents, and `step` and `leap` run UCBAdvantage and "
            "subclasses that change only its bonuses, stage lengths or reference rule."
        )
    if name == "step":
        from ucbadv.engines.step import StepEngine

        return StepEngine
    if name == "leap":
        from ucbadv.engines.leap import LeapEngine

        return LeapEngine
    from ucbadv.engines.python import PythonEngine

    return PythonEngine
