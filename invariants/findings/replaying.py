"""Running a counterexample against today's code."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from invariants.claims.evidence import INTERFACE
from invariants.findings import counterexample
from invariants.search.determinism import play_twice
from invariants.search.e_values import log_e_value
from invariants.search.failure import Counterexample
from invariants.search.play import Outcome, play
from invariants.search.reductions import LISTABLE_STEPS
from invariants.target import probing
from invariants.target.loading import Target, split_options
from invariants.target.subject import DEFAULT_TIMEOUT, Subject, subject_of
from ucbadv.agents import AGENTS
from ucbadv.engines.frames import Frames
from ucbadv.errors import InputError
from ucbadv.io.files import StrPath

UPDATES_SHOWN = 8


@dataclass(frozen=True)
class Replay:
    claim: str
    fails: bool
    message: str
    #: The offending entry's last changes: (episode, visits, {table: value}).
    updates: tuple[tuple[int, int, dict[str, float | list[float]]], ...] = ()

    def __str__(self) -> str:
        lines = [
            f"{self.claim} {'still fails' if self.fails else 'no longer fails'}.",
            self.message,
        ]
        if self.updates:
            lines.append("Last updates of that entry:")
        for episode, visits, values in self.updates:
            shown = ", ".join(f"{name} = {np.round(x, 9).tolist()}" for name, x in values.items())
            lines.append(f"  episode {episode:>9,}  visits {visits:>9,}  {shown}")
        return "\n".join(lines)


def replay(
    path: StrPath,
    factory: Target,
    *,
    against: Target | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> Replay:
    """Feed an agent the saved transitions. Where it now acts otherwise, fresh ones are drawn."""
    saved = counterexample.load(path)
    if saved.case.mode != "against":
        against = None
    elif against is None:
        # A name in a data file is never imported: that would run code.
        if split_options(saved.against or "")[0] not in AGENTS:
            raise InputError(f"{path} compares two agents; name the other with --against TARGET.")
        against = saved.against
    subject = subject_of(
        factory, "greedy" if saved.claim == INTERFACE else saved.claim, against, timeout
    )
    if saved.claim == INTERFACE:
        subject = replace(subject, claims=())
    outcome = rerun(subject, saved)
    broken = outcome.violations.get(INTERFACE)
    violation = broken or outcome.violations.get(saved.claim)
    if violation is None:
        return Replay(saved.claim, False, f"It held throughout. Case: {saved.case}.")
    if not broken and not saved.is_repeated_by(violation, saved.case.delta):
        e_value = log_e_value(violation, saved.case.delta) / np.log(10)
        excuse = f"But the run is so improbable (e-value 10^{e_value:.1f}) that delta allows it."
        return Replay(saved.claim, False, f"{violation.message}\n{excuse}")
    history = _History(
        violation.index, violation.episode, [*subject.claims[0].tables] if violation.index else []
    )
    if violation.index:
        rerun(subject, saved, history.add)
    return Replay(
        saved.claim, True, f"{violation.message}\nCase: {saved.case}.", tuple(history.rows)
    )


def rerun(
    subject: Subject, saved: Counterexample, on_frames: Callable[[Frames], None] = lambda _: None
) -> Outcome:
    case, script = saved.case, saved.transitions
    if case.mode == "twice":
        return play_twice(subject, case)
    if case.engine == "leap" and "leap" not in probing.engines(
        subject, case.problem, case.mdp, case.mode == "against"
    ):
        if case.episodes * case.mdp.horizon > 50 * LISTABLE_STEPS:
            raise InputError(
                f"This counterexample has {case.episodes:,} episodes, which only `leap` can play, "
                f"and {subject.name} does not run on `leap`. Run `ucbadv check` on it instead."
            )
        case, script = replace(case, engine="python"), ()
    claims = [claim for claim in subject.claims if claim.name == saved.claim]
    return play(subject, case, claims, script=script, every_episode=True, on_frames=on_frames)


class _History:
    """Collects the changes of one entry, up to an episode."""

    def __init__(self, index: tuple[int, ...], until: int, tables: list[str]) -> None:
        self.index, self.until, self.tables = index, until, tables
        self.rows: deque[tuple[int, int, dict[str, float | list[float]]]] = deque(
            maxlen=UPDATES_SHOWN
        )

    def add(self, frames: Frames) -> None:
        def entry(stack: np.ndarray) -> np.ndarray:
            return np.moveaxis(stack, 0, -1)[self.index[: stack.ndim - 1]].T

        names = [name for name in frames.stacks if name in self.tables or name.endswith("v_ref")]
        episodes = frames.now("episode")
        noted = (episodes == 0) | (episodes == self.until)
        for name in names:
            noted |= entry(frames.changed(name)).reshape(len(frames), -1).any(axis=1)
        for i in np.flatnonzero(noted & (episodes <= self.until))[-UPDATES_SHOWN:]:
            values = {name: entry(frames.now(name))[i].tolist() for name in names}
            self.rows.append((int(episodes[i]), int(entry(frames.now("visits"))[i].sum()), values))
