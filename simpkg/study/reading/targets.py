"""Resolve a problem's target."""

from dataclasses import replace
from typing import Any, NamedTuple

from simpkg import limits
from simpkg.errors import StudyError, misspelt, unknown
from simpkg.families import FAMILIES
from simpkg.formulas import Slot
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.study.reading.adapted import resolve_adapted
from simpkg.study.reading.checking import at, check, spelling
from simpkg.study.reading.distributions import family_name, resolve_distribution
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Functions, names_code
from simpkg.study.reading.models import resolve_model
from simpkg.study.reading.sources import DataSources
from simpkg.targets.distributions import catalogue
from simpkg.targets.distributions.foreign import is_distribution
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.model import Model
from simpkg.targets.space import RESERVED_NAMES, Space
from simpkg.targets.specs import (
    FLAT_PRIOR,
    TOOLS,
    WHOLE_LINE,
    ConditionalSpec,
    TargetSpec,
    VariableSpec,
)
from simpkg.targets.usercode.code import Code

_FAMILY_KINDS = ("family", "scipy", "mixture")


class ReadTarget(NamedTuple):
    spec: TargetSpec
    space: Space
    sources: DataSources
    model: Model | None
    why_no_evidence: str
    warnings: tuple[str, ...] = ()


def _is_an_object(document: Document, raw: Record) -> bool:
    """Whether `python` names a distribution, and not a log density."""
    try:
        return "python" in raw and is_distribution(Code.read(raw["python"], document.folder).load())
    except (StudyError, AttributeError, TypeError):
        return False  # it is reported where it is read as a function


def resolve_target(
    document: Document, place: Place, raw: Any, functions: Functions
) -> ReadTarget | None:
    """The target, or None if a complaint leaves its variables unknown."""
    if isinstance(raw, str):
        raw = {"python" if names_code(raw) else "family": raw}
    family = {}
    if isinstance(raw, dict) and (raw.keys() & _FAMILY_KINDS or _is_an_object(document, raw)):
        own = schema.Target.model_fields.keys() - ({"support"} if "transform" in raw else set())
        own -= set() if raw.keys() & _FAMILY_KINDS else {"python"}
        family = {key: value for key, value in raw.items() if spelling(key) not in own}
        raw = {key: value for key, value in raw.items() if key not in family}
    before = len(document.complaints)
    if (given := check(document, place, schema.Target, raw, also=_FAMILY_KINDS)) is None:
        return None
    forms = [
        bool(family),
        given.log_density is not None,
        given.python is not None,
        given.log_likelihood is not None,
        given.model is not None,
        *(getattr(given, tool) is not None for tool in TOOLS),
    ]
    if sum(forms) != 1 or (given.prior is None) == forms[3]:
        if len(document.complaints) == before:
            document.complain(
                place,
                "expected one of: a model, a family, a log_density, python, stan, pymc, numpyro, or"
                " a prior with a log_likelihood",
            )
        return None
    spec, model = TargetSpec(()), None
    sources = DataSources(document, (*place, "data"), given.data)
    for tool in (tool for tool in TOOLS if getattr(given, tool) is not None):
        with at(document, (*place, tool)):
            return _of_another_tool(document, tool, given, sources)
        return None
    if given.model is not None:
        with at(document, (*place, "model")):
            for key in given.model_fields_set & {"variables", "support", "discrete"}:
                raise StudyError(f"a model's own lines say what {key} would; remove {key}")
            if found := resolve_model(document, (*place, "model"), given.model, sources):
                described, model = found
                spec = TargetSpec(tuple(model.variables), model=described)
        if model is None:
            return None
    if has_base := bool(family) or given.prior is not None:
        own_place = place if family else (*place, "prior")
        spec = replace(spec, base=resolve_distribution(document, own_place, family or given.prior))
    spec = _with_functions(document, place, spec, given, functions)
    if not family:
        spec = replace(spec, declared_normalized=given.normalized, discrete=given.discrete)
    with at(document, place):
        if given.discrete and has_base:
            raise StudyError(
                "discrete applies to a log_density: a family or a prior settles it itself"
            )
        if variables := spec.variables or _variables(document, place, given, spec.base, has_base):
            space = Space(variables, model.formulas if model else None)
            if space.dim > limits.DIMENSIONS:
                raise StudyError(limits.TOO_MANY_DIMENSIONS)
            spec = replace(spec, variables=variables)
            if given.conditionals:
                conditionals = _conditionals(
                    document, (*place, "conditionals"), given.conditionals, space, functions
                )
                spec = replace(spec, conditionals=conditionals)
            is_flat = model and not model.is_proper
            return ReadTarget(spec, space, sources, model, FLAT_PRIOR if is_flat else "")
    return None


def _with_functions(
    document: Document, place: Place, spec: TargetSpec, given: schema.Target, functions: Functions
) -> TargetSpec:
    """The target with its factor, gradient and squeeze, where they are given."""
    factor = gradient = squeeze = None
    for key in ("log_density", "python", "log_likelihood"):
        if (value := getattr(given, key)) is not None:
            factor = functions.add((*place, key), {"python": value} if key == "python" else value)
    if given.gradient is not None:
        if not (factor and factor.code and names_code(given.gradient)):
            message = "gradient is file.py:name, for a density in Python; a formula has its own"
            document.complain((*place, "gradient"), message)
        gradient = functions.add((*place, "gradient"), given.gradient, "gradient")
    if given.log_squeeze is not None:
        squeeze = functions.add((*place, "log_squeeze"), given.log_squeeze)
    return replace(spec, factor=factor, gradient=gradient, squeeze=squeeze)


def _of_another_tool(
    document: Document, tool: str, given: schema.Target, sources: DataSources
) -> ReadTarget | None:
    for key in given.model_fields_set - {tool, "data"}:
        raise StudyError(f"the {TOOLS[tool]} says all that {key} would; remove {key}")
    if not (found := resolve_adapted(tool, getattr(given, tool), document.folder, sources)):
        return None
    spec, target = found
    adapter = target.adapter
    assert adapter is not None
    said = adapter.why_no_evidence, tuple(adapter.warnings)
    return ReadTarget(spec, target.space, sources, None, *said)


def _variables(
    document: Document,
    place: Place,
    given: schema.Target,
    base: DistributionSpec | None,
    has_base: bool,
) -> tuple[VariableSpec, ...]:
    """The variables as they are given, or as the base implies. Empty after a complaint."""
    if given.variables and given.support:
        raise StudyError("variables replaces support: give each variable its own bounds")
    if given.variables:
        variables = []
        for name, raw in given.variables.items():
            own = (*place, "variables", name)
            variable = check(
                document, own, schema.Variable, raw if isinstance(raw, dict) else {"support": raw}
            )
            if not name.isidentifier() or name in ("and", "or", "not", "if", "else"):
                document.complain(own, "a variable's name is made of letters, digits and _")
            elif len(name) > limits.NAME_LENGTH:
                document.complain(own, f"a name may have at most {limits.NAME_LENGTH} characters")
            elif name in RESERVED_NAMES:
                document.complain(own, "this name is taken by a column of the stored draws")
            elif variable:
                variables.append(VariableSpec(name, variable.support, variable.size))
        return tuple(variables) if len(variables) == len(given.variables) else ()
    if has_base and base is None:
        return ()
    support = given.support or WHOLE_LINE
    if base and base.variables:
        return tuple(VariableSpec(name, support) for name in base.variables)
    dim = catalogue.build(base).dim if base else 1
    return (VariableSpec("x", support, dim if dim > 1 else None),)


def _conditionals(
    document: Document, place: Place, entries: Record, space: Space, functions: Functions
) -> tuple[ConditionalSpec, ...]:
    conditionals = []
    covered: list[int] = []
    for name, raw in entries.items():
        own = (*place, name)
        with at(document, own):
            if name not in space.slots and name not in space.columns:
                raise StudyError(unknown("variable", name, space.slots))
            start, size, _ = space.slots.get(name) or Slot(space.columns.index(name))
            covered += range(start, start + (size or 1))
            if (family := family_name(raw.get("family", ""))) not in FAMILIES:
                raise StudyError("a conditional must be a family of one variable")
            expected = FAMILIES[family].parameters
            for key in raw.keys() - {"family", *expected}:
                document.complain((*own, key), misspelt("key", key, expected))
            if lacking := [
                key for key, kind in expected.items() if kind.default is None and key not in raw
            ]:
                raise StudyError(f"the {family} family needs {lacking[0]}")
            parameters = {
                key: functions.add((*own, key), raw[key], size) for key in expected if key in raw
            }
            conditionals.append(ConditionalSpec(name, family, parameters))
    if left := [column for k, column in enumerate(space.columns) if k not in covered]:
        document.complain(place, f"{left[0]} has no conditional, so it would never move")
    # A fixed order, so that reordering the file changes no result.
    return tuple(sorted(conditionals, key=lambda conditional: conditional.variable))
