"""Control variates: functions whose known means show how lucky a replicate's draws were."""

from collections.abc import Sequence

from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.methods.options import Control
from simpkg.methods.problem import Problem
from simpkg.targets.space import Function
from simpkg.targets.specs import FunctionSpec
from simpkg.theory.exact import Theory

_AGREEMENT = 1e-4  # a mean that is typed to five digits


@remembered
def _function(problem: Problem, spec: FunctionSpec) -> Function:
    """A control's function: one object for all cells, since theory remembers integrals by it."""
    return problem.space.function(spec, problem.data)


def _resolve(spec: Control, problem: Problem, theory: Theory) -> tuple[Function, float]:
    control = _function(problem, spec.function)
    known, given = theory.mean(control), spec.mean
    mean = given if known.value is None else known.value
    if known.exists is False or mean is None:
        raise NotApplicable(f"The control {control.text} needs a known mean. {known.note}")
    if given is not None and abs(given - mean) > _AGREEMENT * max(abs(mean), _AGREEMENT):
        raise NotApplicable(
            f"The control {control.text} has mean {mean:.8g}, not {given:.8g}. Correct or remove"
            " it."
        )
    return control, mean


def resolve_controls(
    specs: Sequence[Control], problem: Problem, theory: Theory
) -> list[tuple[Function, float]]:
    """Each control's function, with its mean."""
    return [_resolve(spec, problem, theory) for spec in specs]
