"""The models by name. Settings, the command line, the close and the report all follow this list."""

from typing import Any

from reserving_engine.estimate import Estimate
from reserving_engine.model import Model, suggestion
from reserving_engine.models import munich, separation
from reserving_engine.models.calibrated import model as calibrated
from reserving_engine.models.chain_ladder import model as chain_ladder
from reserving_engine.models.credibility import bornhuetter_ferguson, hesselager_witting
from reserving_engine.models.cross_classified import frequency_severity
from reserving_engine.models.cross_classified import model as cross_classified
from reserving_engine.models.diagonal_effects import model as diagonal_effects
from reserving_engine.models.diagonal_risk import model as diagonal_risk
from reserving_engine.models.dirichlet import model as dirichlet
from reserving_engine.options import OptionError
from reserving_engine.stack import Stack

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        *chain_ladder.MODELS,
        *bornhuetter_ferguson.MODELS,
        *hesselager_witting.MODELS,
        *diagonal_risk.MODELS,
        *diagonal_effects.MODELS,
        *cross_classified.MODELS,
        *frequency_severity.MODELS,
        *separation.MODELS,
        *dirichlet.MODELS,
        *munich.MODELS,
        *calibrated.MODELS,
    )
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        raise OptionError(f"There is no model {name!r}. {suggestion(name, MODELS)}")
    return MODELS[name]


def fit(model: str, stack: Stack, /, **options: Any) -> Estimate:
    """Fit a model to every segment of a stack. A segment that cannot be fitted is refused alone."""
    chosen = model_named(model)
    return chosen.fit(stack, chosen.configure(options))
