"""Users' formulas, parsed against a list of allowed operations and never given to `eval`."""

from simpkg.formulas.expression import Expression, Slot, constant
from simpkg.formulas.language.parse import CONSTANTS
from simpkg.formulas.language.syntax import canonical, names_in

__all__ = ["CONSTANTS", "Expression", "Slot", "canonical", "constant", "names_in"]
