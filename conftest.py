"""Hypothesis profiles, chosen with HYPOTHESIS_PROFILE=quick|ci|thorough."""

import os

from hypothesis import HealthCheck, settings

pytest_plugins = ["pytester"]

# No deadlines: the first example of a test may compile an engine.
settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("ci", settings.get_profile("quick"), max_examples=50)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
