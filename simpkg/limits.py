"""Limits on input, set above what real studies need. docs/study-file.md lists them."""

STUDY_BYTES = 10_000_000
STUDY_DEPTH = 40
STUDY_VALUES = 1_000_000  # with every YAML alias expanded
NAME_LENGTH = 200
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 150
EXPRESSION_OPERATIONS = 200_000  # with a model's names written out
MODEL_LINES = 2_000
DATA_BYTES = 500_000_000
DIMENSIONS = 1_000
TOO_MANY_DIMENSIONS = f"a target may have at most {DIMENSIONS:,} dimensions"
CELLS = 200_000
REPLICATES = 100_000_000
STREAMED_VALUES = 10**10  # draws x dimensions in one replicate of a method that streams
HELD_VALUES = 10**8  # the same, where a whole replicate is held in memory
KEPT_DRAW_BYTES = 20 * 10**9
