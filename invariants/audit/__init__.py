"""The explicit steps of the paper's proof, as properties that can be run."""

from invariants.audit import runs, stages, tails
from invariants.audit.step import Step

STEPS: tuple[Step, ...] = (*stages.STEPS, *runs.STEPS, *tails.STEPS)
