"""From the text of --mdp to an MDP."""

import difflib
import inspect
from pathlib import Path

from invariants.target.loading import split_options
from ucbadv import MDP, from_gymnasium, load_mdp
from ucbadv.errors import InputError, import_extra
from ucbadv.io.mdp_files import within_limit
from ucbadv.mdps import NAMED


def mdp_from(spec: str | None, horizon: int | None) -> MDP | None:
    if spec is None:
        if horizon is not None:
            raise InputError("--horizon applies to --mdp; name an MDP too.")
        return None
    name, options = split_options(spec)
    if name.startswith("gym:"):
        return _from_gym(name.removeprefix("gym:"), options, horizon)
    if name in NAMED:
        known = inspect.signature(NAMED[name]).parameters
        if unknown := sorted(options.keys() - known):
            raise InputError(f"{name} has no option {unknown[0]!r}; it takes {', '.join(known)}.")
        return within_limit(NAMED[name](**options | ({"horizon": horizon} if horizon else {})))
    if not Path(spec).exists() and not Path(spec).suffix:
        close = difflib.get_close_matches(name, NAMED, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"Unknown MDP {spec!r}.{hint} Give a file, gym:ID, or one of {', '.join(NAMED)}."
        )
    return load_mdp(spec, horizon=horizon)


def _from_gym(name: str, options: dict[str, object], horizon: int | None) -> MDP:
    gymnasium = import_extra("gymnasium", "gym")
    if horizon is None:
        raise InputError(f"gym:{name} has no horizon of its own; add --horizon H.")
    try:
        environment = gymnasium.make(name, **options)
    except Exception as error:  # the constructor is someone else's, and may raise anything
        raise InputError(f"Gymnasium cannot make {name!r}: {error}") from None
    return from_gymnasium(environment, horizon)
