"""A study once it has been read and checked: complete in itself, and ready to run.

Its record is what `provenance.json` holds, and what streams and stored work are keyed on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from simpkg.labels import Data, captioned
from simpkg.methods import method_class
from simpkg.methods.base import Method
from simpkg.methods.estimands import kind_of
from simpkg.methods.options import Options
from simpkg.records import Record, Recorded
from simpkg.study.budget import REPLICATE_SHARE
from simpkg.study.columns import columns_record, read_columns
from simpkg.study.identity import code_digest, digest, meaning
from simpkg.study.looks import looks
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.specs import EstimandSpec, TargetSpec, parameters_of

LONGEST_JUDGED_WHOLE = 10  # of the vectors among default estimands


@dataclass(frozen=True)
class MethodEntry(Recorded):
    kind: type[Method]
    label: str
    uses_proposal: bool
    options: Options

    @classmethod
    def from_record(cls, record: Record) -> "MethodEntry":
        kind = method_class(record["method"])
        options = kind.Options.from_record(record["options"])
        return cls(kind, record["label"], record["uses_proposal"], options)

    def record(self) -> Record:
        return {
            "method": self.kind.name,
            "label": self.label,
            "uses_proposal": self.uses_proposal,
            "options": self.options.record(),
        }

    @property
    def runs_for_each_estimand(self) -> bool:
        return self.kind.runs_for_each_estimand(self.options)

    def draws_per_replicate(self, n: int, ratio: float | None) -> float:
        return self.kind.draws_per_replicate(n, ratio, self.options)


@dataclass(frozen=True)
class SweepPoint(Recorded):
    """One member of a sweep: the name that all share, and this one's values."""

    name: str
    at: Mapping[str, float]
    written: Record | None = None  # on a problem's first: its target and estimands as typed

    omits_defaults = True


@dataclass(frozen=True)
class ProposalEntry(Recorded):
    distribution: DistributionSpec
    sweep: SweepPoint | None = None

    omits_defaults = True


@dataclass(frozen=True)
class ChosenReference(Recorded):
    """What the user leaves out, simpkg chooses."""

    method: MethodEntry | None
    proposal: str | None
    n: int
    replicates: int


@dataclass(frozen=True, eq=False)
class ProblemSpec(Recorded):
    target: TargetSpec
    estimands: Mapping[str, EstimandSpec]
    reference: ChosenReference | bool
    proposals: Mapping[str, ProposalEntry]
    methods: tuple[MethodEntry, ...]
    sample_sizes: tuple[int, ...]
    ratios: tuple[float, ...]
    data: Mapping[str, Data] = field(metadata={"read": read_columns, "write": columns_record})
    cost: float  # of one evaluation of the target, in units of a normal density's
    warnings: tuple[str, ...] = ()
    automatic: bool = False  # simpkg chose its methods
    gradient_effort: float = field(default=1, metadata={"key": "gradient_evaluations"})
    modes: tuple[tuple[float, ...], ...] = ()
    sweep: SweepPoint | None = None
    data_files: Any = None  # as the study named them
    default_estimands: bool = False
    sequential: bool = False  # each cell runs until its verdict is decided
    budget: float | None = None  # of a timed model, whose reference runs must keep to it too

    @property
    def dim(self) -> int:
        return self.target.dim

    @property
    def needs_whole_replicates(self) -> bool:
        """Whether some estimand needs all of a replicate's values at once, as a quantile does."""
        return not all(kind_of(estimand).streams for estimand in self.estimands.values())

    @property
    def partly_judged(self) -> str:
        """A sentence, if simpkg chose the estimands and left out some of a vector's elements."""
        long = [
            f"{one.name} ({one.size})"
            for one in parameters_of(self.target.variables)
            if self.default_estimands
            and len(one.columns) > LONGEST_JUDGED_WHOLE
            and not all(column in self.estimands for column in one.columns)
        ]
        if not long:
            return ""
        return (
            f"Of a long vector the first, middle and last elements are judged: {', '.join(long)}."
            " To judge all, name it under estimands."
        )

    def evaluations_per_draw(self, entry: MethodEntry) -> float:
        if self.target.timing and entry.kind.uses_gradient:
            return self.target.timing.steps
        return entry.kind.evaluations_per_draw(self.dim, entry.options)

    def caption(self, estimand: str) -> str:
        return captioned(estimand, self.estimands[estimand].group)

    def method(self, label: str) -> MethodEntry:
        return next(entry for entry in self.methods if entry.label == label)

    @cached_property
    def estimand_keys(self) -> dict[str, str]:
        """What each estimand is stored under, so that renaming one recomputes nothing."""
        return {
            name: digest(meaning(replace(estimand, truth=None, group=None).record()))[:12]
            for name, estimand in self.estimands.items()
        }

    @cached_property
    def target_stream(self) -> Record:
        """All of the target that decides random streams."""
        return meaning(replace(self.target, timing=None).record(), with_code=False)

    @property
    def timing_key(self) -> str:
        return digest(meaning(replace(self.target, timing=None).record()))

    @cached_property
    def target_key(self) -> str:
        """From all that decides its modes and its pilot run."""
        return digest(code_digest(), meaning(self.target.record()), self.modes)

    @cached_property
    def key(self) -> str:
        """From all that decides what theory says of the problem."""
        return digest(self.target_key, sorted(set(self.estimand_keys.values())))


@dataclass(frozen=True)
class ReportSettings(Recorded):
    title: str | None
    dpi: int
    rank_by: str = "draws"


@dataclass(frozen=True, eq=False)
class Study(Recorded):
    name: str
    seed: int
    replicates: int  # of each cell, unless its problem is sequential
    confidence: float
    keep_draws: int | Literal["all"]
    report: ReportSettings
    problems: Mapping[str, ProblemSpec]
    budget: float | None = None  # planned CPU seconds for each problem, if the user gave one

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The problems as they were written: a sweep has several members, and any other one."""
        groups: dict[str, list[str]] = {}
        for name, problem in self.problems.items():
            groups.setdefault(problem.sweep.name if problem.sweep else name, []).append(name)
        return groups

    @property
    def parameters(self) -> list[str]:
        points = (problem.sweep.at for problem in self.problems.values() if problem.sweep)
        return list(dict.fromkeys(name for point in points for name in point))

    def replicate_budget(self, problem: ProblemSpec) -> float | None:
        return REPLICATE_SHARE * problem.budget if problem.budget else self.budget

    def most_replicates(self, problem: ProblemSpec) -> int:
        return looks(self.confidence)[-1] if problem.sequential else self.replicates

    @cached_property
    def kept_replicates(self) -> int:
        """Those whose draws are stored."""
        most = max(map(self.most_replicates, self.problems.values()))
        return most if self.keep_draws == "all" else min(int(self.keep_draws), most)
