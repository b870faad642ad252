"""Settings that hold for the whole suite."""

import os

from hypothesis import HealthCheck, settings

from pie_h2.cli import THREAD_VARIABLES

# Tests run side by side, and this has effect only before numpy loads.
for variable in THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")
