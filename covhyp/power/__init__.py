"""Planning a study: a test's power against a stated alternative, and the sample size it needs."""

from covhyp.power._plan import PowerEstimate
from covhyp.power._planning import estimate_power, required_sample_size

__all__ = ["PowerEstimate", "estimate_power", "required_sample_size"]
