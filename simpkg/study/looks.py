"""When a cell under `replicates: auto` is looked at, and the evidence that trust then takes.

A test that is repeated gives a poor interval many chances. So there are few looks, at fixed
counts, and each has a stricter level than a single test would. Pocock (1977), Group sequential
methods in the design and analysis of clinical trials.
"""

FIRST_LOOK = 32
_EARLY = (FIRST_LOOK, 64, 128)  # at which a cell can be stopped, but not trusted
_JUDGED = (256, 384, 512, 768, 1024, 1536, 2048)  # for 95% intervals
LEVEL = 0.012  # of each of those tests; all seven together then have a level under 0.05
_MOST_STRETCH = 100


def judged_looks(confidence: float) -> list[int]:
    """Rarer misses take more replicates to count."""
    stretch = min(max(round(0.05 / (1 - confidence)), 1), _MOST_STRETCH)
    return [stretch * count for count in _JUDGED]


def looks(confidence: float) -> list[int]:
    return [*_EARLY, *judged_looks(confidence)]
