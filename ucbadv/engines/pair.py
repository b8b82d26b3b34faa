"""Two agents on the same transitions."""

from typing import Any


class Pair:
    """An agent that acts as `lead` does, while `shadow` sees everything too.

    The shadow's tables are watched as "shadow.q" and so on; any other attribute is the lead's.
    """

    def __init__(self, lead: Any, shadow: Any) -> None:
        self.lead, self.shadow = lead, shadow

    def act(self, h: int, s: int) -> int:
        self.shadow.act(h, s)  # it may count on being asked
        return self.lead.act(h, s)

    def observe(self, h: int, s: int, a: int, reward: float, next_state: int) -> None:
        self.lead.observe(h, s, a, reward, next_state)
        self.shadow.observe(h, s, a, reward, next_state)

    @property
    def q(self) -> Any:
        return self.lead.q

    def __getattr__(self, name: str) -> Any:
        return getattr(self.lead, name)


def members(agent: Any) -> list[Any]:
    return [agent.lead, agent.shadow] if isinstance(agent, Pair) else [agent]


def path_to(agent: Any, table: str) -> str:
    """The table's dotted name, spelt so that it does not rely on Pair's __getattr__."""
    forwarded = isinstance(agent, Pair) and table.partition(".")[0] not in vars(agent)
    return f"lead.{table}" if forwarded else table
