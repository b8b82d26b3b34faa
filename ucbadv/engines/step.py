"""The `step` engine: the agent's own `act` and `observe`, compiled.

Compiled code is never the last word. Where it gives up, at an index out of range, a division by
zero or a loop that does not end, the batch is undone and plain Python plays that episode.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ucbadv.arrays import Floats
from ucbadv.engines import step_batch
from ucbadv.engines import step_loop as loop
from ucbadv.engines.compiler.build import compiled
from ucbadv.engines.compiler.program import Program, program_for
from ucbadv.engines.compiler.saved import Saved
from ucbadv.engines.compiler.sources import Declined
from ucbadv.engines.compiler.state import address
from ucbadv.engines.disagreement import Disagreement, first_difference
from ucbadv.engines.law import Law
from ucbadv.engines.pair import path_to
from ucbadv.engines.python import PythonEngine
from ucbadv.engines.tables import read_table
from ucbadv.mdp import MDP, compact

Stacks = dict[str, np.ndarray]

#: A plain step costs some 200 compiled ones, so playing one in this many again costs 2%.
VERIFIED_SHARE = 10_000
#: The least and the most steps in one stretch that is played again.
STRETCH = 24, 4096
#: A stretch begins at the first change of a table after this many steps, then 4 times as many...
FIRST_LATE_STRETCH = 2**18
#: The steps that plain Python plays when compiled code gives up, and how many it may in all.
HANDED_OVER, MOST_HANDED_OVER = 128, 2**14


class Moment(NamedTuple):
    """All that is needed to go back to the end of an episode."""

    agent: Saved
    draws: Any
    engine: dict[str, Any]


class StepEngine(PythonEngine):
    """Draws the same numbers as `python`, so one seed gives the same run on both.

    With `safe_ranges`, frames carry two more entries. `skipped` says that the tables changed
    between this frame and the one before. Then the loop has itself held each action against q;
    `greedy_choices` counts those between unequal values. The first action that is not greedy has
    frames on both sides.
    """

    name = "step"

    def __init__(self, agent: Any, mdp: MDP, seed: int, **options: Any) -> None:
        super().__init__(agent, mdp, seed, **options)
        self._wanted = loop.OUTSIDE
        if self.safe_ranges is None:
            self._wanted |= loop.CHANGED if options.get("watch") else loop.SWITCHED
        self._next_sample = 0 if self.safe_ranges is not None else 2**63 - 1
        self._greedy_so_far, self._greedy_choices = self.safe_ranges is not None, 0
        #: Why the loop stopped in each episode that was undone and is still to be played.
        self._stops: dict[int, int] = {}
        self._plain_until = self._handed_over = self._verified_at = 0
        self._next_stretch = FIRST_LATE_STRETCH // mdp.horizon

    @cached_property
    def _watch(self) -> step_batch.Watch:
        policy = {"policy": self.last_action.shape} if self._shows_policy else {}
        return step_batch.Watch(self.watch | policy, self.safe_ranges or {})

    @cached_property
    def _rewards(self) -> Floats:
        return compact(self.mdp.rewards).flatten()

    def _program(self) -> tuple[Program, list[Any]]:
        """Looked up for every batch, since the agent or a global may have been changed."""
        tables = self._watch.shapes.items()
        return program_for(self.agent, tuple((path_to(self.agent, n), len(s)) for n, s in tables))

    def _snapshot(self) -> dict[str, Any]:
        extra = {"skipped": False, "greedy_choices": 0} if self.safe_ranges is not None else {}
        return super()._snapshot() | extra

    def _play(self, end: int, law: Law) -> Stacks:
        self.script, self.transcript = [], None
        while self.episode >= self._plain_until:
            try:
                stacks = self._next_batch(end, law)
            except Declined as declined:
                self._hand_over(str(declined))
            else:
                if stacks:
                    return stacks
        stacks = self._plain(min(end, self._plain_until), law)
        if self.safe_ranges is not None:
            stacks["skipped"] = np.zeros(len(stacks["episode"]), bool)
            stacks["greedy_choices"] = np.full(len(stacks["episode"]), self._greedy_choices)
        return stacks

    def _plain(self, end: int, law: Law) -> Stacks:
        start = self.episode
        stacks = super()._play(end, law)
        self.verified_steps += (self.episode - start) * self.mdp.horizon
        return stacks

    def _hand_over(self, reason: str) -> None:
        self._handed_over += HANDED_OVER
        allowed = MOST_HANDED_OVER + self.episode * self.mdp.horizon // VERIFIED_SHARE
        if self.verify and self._handed_over > allowed:
            raise Disagreement.at(self.episode + 1, f"plain Python is needed too often ({reason})")
        self._plain_until = self.episode + max(1, HANDED_OVER // self.mdp.horizon)

    def _next_batch(self, end: int, law: Law) -> Stacks | None:
        """None if the batch was undone, or left to plain Python."""
        self._stops = {at: why for at, why in self._stops.items() if at >= self.episode}
        reason, H = self._stops.pop(self.episode, None), self.mdp.horizon
        stop = min([end, *self._stops])
        if reason == loop.GAVE_UP:
            self._hand_over("compiled code divides by 0, passes 64 bits, or loops for very long")
            return None
        if reason == loop.NOT_GREEDY:
            self._greedy_so_far = False
            return self._compiled(self.episode + 1, law, wanted=loop.CHANGED)
        if not self.verify:
            return self._compiled(stop, law)

        def stretch(until: int) -> int:
            steps = (until - self._verified_at) * H // VERIFIED_SHARE
            return max(1, min(max(steps, STRETCH[0]), STRETCH[1]) // H)

        if self.episode >= end - stretch(end):
            return self._verified(stop, law)
        if self.episode == 0 or reason == loop.FOUND_CHANGE:
            self._next_stretch = max(self._next_stretch, 4 * self.episode)
            return self._verified(min(stop, self.episode + stretch(self.episode)), law)
        stop = min(stop, end - stretch(end))
        if self._stops:
            return self._compiled(stop, law)
        if self.episode < self._next_stretch:
            return self._compiled(min(stop, self._next_stretch), law)
        # An agent may update rarely, so wait for an update. What is undone then must be short.
        return self._compiled(min(stop, self.episode * 17 // 16 + 1), law, stop_at_change=True)

    def _compiled(
        self, stop: int, law: Law, wanted: int = 0, stop_at_change: bool = False
    ) -> Stacks | None:
        """Play one batch. If the loop stops inside an episode, undo it, and note where and why."""
        program, values = self._program()
        code, before = compiled(program), self._moment(program, values)
        memory, arrays = step_batch.load(program, code, values, self._watch)
        for array, (name, shape) in zip(arrays, self._watch.shapes.items(), strict=True):
            if array.shape != shape:  # the loop would read it blindly
                read_table(self.agent, name, shape)
        orders = loop.Orders(
            *code.addresses,
            address(memory.words),
            int(program.act_writes),
            *step_batch.limits(code, self.mdp.transitions.size),
            stop,
            self._wanted | wanted,
            self._next_sample,
            int(self._greedy_so_far),
            int(stop_at_change),
        )
        tables = self._watch.tables(arrays, self._last)
        counts = step_batch.counts_of(self.visits, self.last_action, self.action_switches)
        room = step_batch.empty_stacks(self.batch_frames + 2, tables, counts)
        starts = np.empty(0, np.int64) if self.starts is None else self.starts
        world = self.rng, law, self._rewards, starts
        reason, episode, taken, next_sample = loop.play_episodes(
            orders, memory.words, *world, tables, counts, room, self.episode, self.log_weight
        )
        memory.write_back(values)
        if reason != loop.FINISHED:
            self._go_back(before)
            self._stops[episode] = reason
            return None
        stacks = step_batch.frames_of(room, taken, self._watch)
        self.episode, self.log_weight = episode, float(stacks["log_weight"][-1])
        self.visits = counts.visits.reshape(self.visits.shape)
        self.last_action = counts.last_action.reshape(self.last_action.shape)
        self.action_switches = counts.action_switches.reshape(self.last_action.shape)
        if self.safe_ranges is not None:
            stacks["skipped"] = room.marks[:taken, 1] != 0
            stacks["greedy_choices"] = self._greedy_choices + room.marks[:taken, 2]
            self._greedy_choices, self._next_sample = stacks["greedy_choices"][-1], next_sample
        return stacks

    def _verified(self, stop: int, law: Law) -> Stacks | None:
        """Play one batch, and then again through the agent's plain methods."""
        start = self._moment(*self._program())
        if not (stacks := self._compiled(stop, law)):
            return None
        finish = self._moment(*self._program())
        if self._plain_differs(start, finish, law):
            # Rounding adds up and can tip a tie, so only a difference within one episode counts.
            for episode in range(start.engine["episode"], finish.engine["episode"]):
                self._go_back(start)
                self._compiled(episode + 1, law)
                after = self._moment(*self._program())
                if difference := self._plain_differs(start, after, law):
                    self._go_back(start)
                    raise Disagreement.at(episode + 1, difference)
                start = after
        self._go_back(finish)
        self._verified_at = self.episode
        return stacks

    def _plain_differs(self, start: Moment, finish: Moment, law: Law) -> str | None:
        self._go_back(start)
        try:
            while self.episode < finish.engine["episode"] and not self._error:
                self._plain(finish.engine["episode"], law)
            plain = self._moment(*self._program())
        except Exception as error:
            self._error = error
        if failure := self._error:
            self._error = None
            return f"plain Python raises {type(failure).__name__}: {failure}"
        fast, slow = (
            {"visits": each.engine["visits"]} | dict(each.agent.entries())
            for each in (finish, plain)
        )
        return first_difference(fast, slow, self.mdp)

    def _moment(self, program: Program, values: list[Any]) -> Moment:
        # Of these, only `last_action` is ever changed in place.
        names = "episode log_weight visits action_switches _greedy_choices _next_sample"
        own = {name: getattr(self, name) for name in names.split()}
        own["last_action"] = self.last_action.copy()
        return Moment(Saved(program, values), self.rng.bit_generator.state, own)

    def _go_back(self, moment: Moment) -> None:
        moment.agent.restore()
        self.rng.bit_generator.state = moment.draws
        vars(self).update(moment.engine, last_action=moment.engine["last_action"].copy())
