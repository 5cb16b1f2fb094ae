"""What a user must be told about a credibility fit."""

import numpy as np

from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.models.diagonal_risk.cells import dominant_ages
from reserving_engine.models.diagonal_risk.components import CHI, SIGMA, TAU, GivenComponents
from reserving_engine.models.diagonal_risk.fitting import CredibilityFit

_SURPRISING_STANDARD_ERRORS = 3


def level_findings(fitted: CredibilityFit) -> list[Finding]:
    predictor, stack = fitted.predictor, fitted.cells.stack
    distance = np.abs(predictor.estimated_level - 1)
    tested = ~predictor.homogeneous & ~fitted.components.undetermined & (predictor.level_variance > 0)
    return [
        refusal(
            "no_loss_ratio",
            predictor.level <= 0,
            "The origins with a volume give no positive loss ratio. Give priors, with homogeneous=false.",
        ),
        warning(
            "negative_level",
            (predictor.origin_effects < -1e-9 * predictor.level[:, None]) & predictor.future.any(axis=2),
            lambda at: (
                f"The expected loss ratio of {stack.name_origins(at)} is negative, so the development "
                "to come runs against the pattern. Check those amounts, or use bornhuetter_ferguson."
            ),
        ),
        remark(
            "origin_left_out",
            (fitted.cells.volumes == 0) & (stack.latest != 0) & ~stack.to_come.any(axis=2),
            lambda at: f"Without a positive volume, only the pattern learns from {stack.name_origins(at)}.",
        ),
        remark(
            "priors_off_level",
            tested & (distance**2 > _SURPRISING_STANDARD_ERRORS**2 * predictor.level_variance),
            f"Claims run more than {_SURPRISING_STANDARD_ERRORS} standard errors from the priors (see the "
            "parameter estimated_level), which the error takes as right on average. "
            "Compare with homogeneous=true.",
        ),
    ]


def variance_findings(fitted: CredibilityFit, given: GivenComponents) -> list[Finding]:
    components = fitted.components
    estimated = ", ".join(name for name, value in given._asdict().items() if value is None)
    return [
        warning(
            "variances_undetermined",
            components.undetermined,
            f"There are too few cells to estimate {estimated}, so no origin or diagonal effect is fitted. "
            f"Load more history, or set {estimated}.",
        ),
        warning(
            "sigma_from_residuals",
            components.from_residuals,
            "The moment estimate of sigma^2 is negative, so it comes from the residuals of a fit by origin "
            "and diagonal instead. Check it, or set sigma.",
        ),
        warning(
            "sigma_low",
            components.sigma_low,
            "The moment estimate of sigma is far below what a fit by origin and diagonal leaves over, so "
            "the errors of the older origins are probably too small. Set sigma.",
        ),
        warning(
            "no_noise",
            (components.variances[:, SIGMA] == 0) & (given.sigma is None),
            "The cells fit the model exactly, so sigma is 0 and the error allows for no noise. Set sigma.",
        ),
        warning(
            "no_origin_effect",
            components.clipped[:, TAU],
            "The estimate of tau^2 is negative and is taken as 0, so an origin's own claims get no weight. "
            "Set tau if the origins do differ.",
        ),
        remark(
            "no_diagonal_effect",
            components.clipped[:, CHI],
            "The estimate of chi^2 is negative and is taken as 0: the triangle shows no diagonal effect.",
        ),
        remark(
            "variances_estimated",
            ~components.undetermined & bool(estimated),
            f"Estimated from the triangle: {estimated}.",
        ),
    ]


def share_findings(fitted: CredibilityFit) -> list[Finding]:
    cells, stack = fitted.cells, fitted.cells.stack
    tiny = cells.noise_shares > np.abs(cells.shares)
    dominant = tiny & dominant_ages(cells)
    ignored = (stack.increments != 0) & (cells.noise == 0) & (cells.volumes > 0)[..., None]
    return [
        warning(
            "tiny_share",
            dominant,
            lambda at: (
                f"The pattern's share at {stack.name_ages(at)} is tiny beside the amounts that move there, "
                "and would dominate sigma. The noise there follows the amounts instead. "
                "Check those cells, or give a smoother pattern."
            ),
        ),
        warning(
            "zero_share",
            ignored,
            lambda at: (
                f"The pattern expects nothing at {stack.name_cells(at)}, so the amounts there are left out "
                "of the estimates. Give that age a share."
            ),
        ),
        remark(
            "noise_from_amounts",
            tiny & ~dominant,
            lambda at: (
                f"Far more moves at {stack.name_ages(at)} than the pattern's share, so the noise there "
                "follows the amounts."
            ),
        ),
        remark(
            "negative_share",
            cells.shares < 0,
            lambda at: f"The pattern's share at {stack.name_ages(at)} is negative; the noise uses its size.",
        ),
    ]
