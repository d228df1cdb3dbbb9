"""Users' formulas, parsed against a list of allowed operations and never given to `eval`."""

from simpkg.expressions.expression import Expression, Slot, constant
from simpkg.expressions.parse import CONSTANTS
from simpkg.expressions.syntax import canonical, names_in

__all__ = ["CONSTANTS", "Expression", "Slot", "canonical", "constant", "names_in"]
