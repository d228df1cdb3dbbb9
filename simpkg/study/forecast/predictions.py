"""What theory says of each cell before it is run."""

from dataclasses import dataclass

from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.records import Recorded
from simpkg.study.prepared import PreparedProblem, Setup
from simpkg.theory.coverage.predict import Coverage
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.search import Choice, suggest


@dataclass(frozen=True)
class Forecast(Recorded):
    """For one cell and estimand."""

    prediction: Prediction = Prediction()
    status: str = "ok"
    reason: str | None = None
    chosen: str | None = None  # as YAML, the proposal that simpkg fitted or optimised
    coverage: Coverage = Coverage()

    @classmethod
    def of(cls, method: Method, estimand: Estimand, chosen: str | None = None) -> "Forecast":
        prediction = method.predict(estimand)
        return cls(
            prediction, chosen=chosen, coverage=method.predict_coverage(estimand, prediction)
        )


def forecasts(setup: Setup) -> dict[str, Forecast]:
    """By estimand key."""
    found = {
        key: Forecast(status=status, reason=why) for key, (status, why) in setup.refusals.items()
    }
    for run in setup.runs:
        chosen = run.chosen.as_yaml() if run.chosen else None
        for key, estimand in run.estimands.items():
            found[key] = Forecast.of(run.method, estimand, chosen)
    return found


def suggestion(prepared: PreparedProblem, key: str, goal: str) -> Choice | None:
    target = prepared.spec.target
    family = target.base if target.base and not (target.factor or target.base.code) else None
    return suggest(prepared.theory, goal, prepared.estimands[key], family)
