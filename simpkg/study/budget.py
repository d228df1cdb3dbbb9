"""How a problem's planned CPU seconds are shared out."""

import math

USUAL_BUDGET = 200.0
# A timed model may cost a thousand times what a formula does, so its budget covers its truths too.
TRUTH_SHARE, REPLICATE_SHARE = 0.5, 0.5


def budget_for(seconds: float) -> str:
    """As a study file has it, rounded up to two figures."""
    unit = 10 ** max(math.floor(math.log10(seconds)) - 1, 0)
    return f"budget: {math.ceil(seconds / unit) * unit}"
