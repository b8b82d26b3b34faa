"""An agent made by editing a sound one's source."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Source file, class, and edits that come before the mutant's own.
LEAPING = "examples/from_scratch.py", "Agent"
PLAIN = *LEAPING, ("def visits_to_update", "def unused"), ("    claims += ", "    _ = ")
VARIANT = "examples/variant.py", "Agent"
EARLY = "ucbadv/agents/early_settled.py", "EarlySettled"
JIN = "ucbadv/agents/ucb_hoeffding.py", "UCBHoeffding"


@dataclass(frozen=True)
class Mutant:
    name: str
    base: tuple[str, str]
    edits: dict[str, str]
    #: The claim that a fault must fail.
    caught_by: str = ""

    def write(self, folder):
        """Returns the TARGET."""
        file, class_name, *first = self.base
        source = (ROOT / file).read_text()
        for old, new in [*first, *self.edits.items()]:
            assert source.count(old) == 1, f"{self.name}: {old!r} must occur once in {file}"
            source = source.replace(old, new)
        path = Path(folder) / f"{self.name.replace('-', '_')}.py"
        path.write_text(source)
        return f"{path}:{class_name}"

    @property
    def options(self):
        """For `check`. A broken interface shows whatever is claimed."""
        if self.caught_by == "conformance":
            return {"claims": ["conformance"], "against": "ucb-advantage"}
        return {"claims": ["greedy" if self.caught_by == "interface" else self.caught_by]}


def with_method(name, body, caught_by=""):
    """examples/variant.py with its one method replaced."""
    source = (ROOT / VARIANT[0]).read_text()
    method = source[source.index("    def hoeffding_bonus") :]
    return Mutant(name, VARIANT, {method: f"    {body}\n"}, caught_by)


def cut_bonuses(factor, base=PLAIN):
    """Both bonuses times `factor`."""
    name = f"bonuses-times-{factor}".replace(".", "_")
    if base == PLAIN:
        line = "        standard = reward"
        return Mutant(
            name,
            PLAIN,
            {line: f"        b, b_bar = {factor} * b, {factor} * b_bar\n{line}"},
            "optimism",
        )
    body = "\n    ".join(
        f"def {hook}(self, *arguments): return {factor} * super().{hook}(*arguments)"
        for hook in ("hoeffding_bonus", "advantage_bonus")
    )
    return with_method(f"leap-{name}", body, "optimism")
