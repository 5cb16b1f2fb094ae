"""The models by name. Settings, the command line, the close and the report all follow this list."""

from dataclasses import replace
from typing import Any

from reserving_engine.estimate import Estimate
from reserving_engine.model import Model, suggestion
from reserving_engine.models import average_cost, case_outstanding, munich, separation
from reserving_engine.models.calibrated import model as calibrated
from reserving_engine.models.chain_ladder import model as chain_ladder
from reserving_engine.models.clark import model as clark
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
        *clark.MODELS,
        *average_cost.MODELS,
        *case_outstanding.MODELS,
        *calibrated.MODELS,
    )
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        advice = "Mack's model is 'chain_ladder'." if name.lower() == "mack" else suggestion(name, MODELS)
        raise OptionError(f"There is no model {name!r}. {advice}")
    return MODELS[name]


def fit(model: str, stack: Stack, /, **options: Any) -> Estimate:
    """Fit a model to every segment of a stack. A segment that cannot be fitted is refused alone.

    Args:
        model: The model's name, such as `chain_ladder`. `reserving models` lists them.
        stack: The triangles, with any premium or priors that the model needs. See `tasks.notebook.read_stack`.
        options: The model's options by name. `reserving models NAME` describes them.

    Returns:
        Ultimates, reserves and errors, with a status and a reason for each segment.

    Raises:
        OptionError: The model or an option is unknown, or an option cannot take its value.

    Example:
        The factor is 150 / 100, so the second origin has a third of its ultimate to come: half of its 200
        by chain ladder, or a third of its prior of 360.

        >>> stack = Stack([[100, 150], [200, float("nan")]], premium=[300, 450])
        >>> fit("chain_ladder", stack).reserve.total.tolist()
        [100.0]
        >>> fit("bornhuetter_ferguson", stack, loss_ratio=0.8).reserve.total.round(6).tolist()
        [120.0]
    """
    if not isinstance(stack, Stack):
        raise TypeError(f"fit takes a Stack, not a {type(stack).__name__}. Make one with tasks.notebook.read_stack.")
    chosen = model_named(model)
    configured = chosen.configure(options)
    estimate = stack.reading.fit(chosen, stack, configured) if stack.reading else chosen.fit(stack, configured)
    return replace(estimate, model=model)
