"""Agents that differ from the reference and keep every claim they make."""

from tests.zoo.faults import CHOICE, MAXIMISERS, Q_START
from tests.zoo.mutant import PLAIN, VARIANT, Mutant, cut_bonuses, with_method

SOUND = [
    # The bonus needs only the span of the values that it covers.
    Mutant("span-sized-bonus", VARIANT, {}),
    # Larger bonuses only add optimism.
    cut_bonuses(1.5, VARIANT),
    # V only falls, so a later copy of it is as good a reference.
    with_method(
        "reference-refreshed",
        "def next_reference_visit(self, n): return self.n0 << (n // self.n0).bit_length()",
    ),
    Mutant(
        "random-ties",
        PLAIN,
        {
            "import math": "import math, random",
            "self.H = H": "self.H, self.random = H, random.Random(problem.seed)",
            CHOICE: f"return self.random.choice({MAXIMISERS})",
            '"switching-cost", ': "",  # it really switches at about every other visit
        },
    ),
    Mutant("last-of-ties", PLAIN, {CHOICE: f"return {MAXIMISERS}[-1]"}),
    Mutant("starts-at-H", PLAIN, {Q_START: "[[[float(H)] * A"}),
    # Hoeffding's inequality with nothing to spare but the union bound, over SAHK stages.
    Mutant(
        "tight-hoeffding",
        PLAIN,
        {
            "math.log(2 * (4 * T * (H**2 * T**3 + 3) + T))": "math.log(S * A * T)",
            "2 * math.sqrt(H * H * iota / m)": "(H - h - 1) * math.sqrt(iota / (2 * m))",
            "min(standard, advantage, ": "min(standard, ",
        },
    ),
]
