"""Which models the selected ultimate of each origin rests on, and with what weights."""

from collections.abc import Sequence

import polars as pl

from data_contracts.errors import InputError
from data_contracts.schemas import BASIS_KEY
from data_contracts.settings import Settings
from data_contracts.settings.base import Rule
from data_contracts.settings.judgement import Selection
from reserving_engine.model import suggestion
from reserving_engine.selection.projection import DEFAULT

PLACE = (*BASIS_KEY, "origin_month")
_GREEN_BELOW = 0.5
_YOUNG_YEARS = 2
_FOR_GREEN = ("bornhuetter_ferguson", "cape_cod", "chain_ladder")
USUAL_MODELS = _FOR_MATURE = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")
_DEFAULT_RULES = 2  # mature, then green; the user's follow
_CANDIDATES = pl.Schema({"rule": pl.Int32(), "rank": pl.Int32(), "model": pl.String(), "weight": pl.Float64()})


def in_scope(rule: Rule) -> pl.Expr:
    return pl.all_horizontal(pl.lit(True), *(pl.col(name) == value for name, value in rule.scope.items()))


def strongest(conditions: Sequence[pl.Expr]) -> pl.Expr:
    """Give the position of the last condition that holds, or null."""
    numbered = (pl.when(holds).then(pl.lit(number, pl.Int32)) for number, holds in enumerate(conditions))
    return pl.max_horizontal(pl.lit(None, pl.Int32), *numbered)


def with_young_books_developed(origins: pl.DataFrame, results: pl.DataFrame, periods_per_year: int) -> pl.DataFrame:
    """Lower `developed` to that of the chain ladder as fitted, in books too young for their own pattern to tell."""
    fitted = results.filter(model="chain_ladder").select(*PLACE, fitted=pl.col("latest") / pl.col("ultimate"))
    is_young = pl.col("age").max().over(BASIS_KEY) <= _YOUNG_YEARS * periods_per_year
    is_lower = pl.col("fitted").is_between(0, pl.col("developed") - 1e-9)
    return (
        origins.join(fitted, on=PLACE, how="left", maintain_order="left")
        .with_columns(developed=pl.when(is_young & is_lower).then("fitted").otherwise("developed"))
        .drop("fitted")
    )


def chosen_models(origins: pl.DataFrame, results: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Choose for each origin the first blend whose models all have a result, with a row for each of them."""
    green = (pl.col("developed") < _GREEN_BELOW) | pl.col("nothing_yet")
    rule = strongest([pl.lit(True), green, *map(_covers, settings.selection)])
    fitted = results.filter(pl.col("ultimate").is_not_null())
    return (
        origins.select(*PLACE, "origin", "developed", rule=rule)
        .join(_candidates(settings), on="rule")
        .join(fitted.select(*PLACE, "model", "ultimate"), on=(*PLACE, "model"), how="left")
        .filter(~pl.col("ultimate").has_nulls().over(*PLACE, "rank"))
        .filter(pl.col("rank") == pl.col("rank").min().over(PLACE))
        # By default a green origin takes whichever of its models the data allows, which is no mishap.
        .with_columns(is_fallback=(pl.col("rank") > 0) & ((pl.col("rule") != _DEFAULT_RULES - 1) | settings.is_single))
        .sort(*PLACE, "model")
    )


def check_origins(origins: pl.DataFrame, settings: Settings) -> None:
    """Refuse judgement that names an origin or a fit which is not there: it would be lost without a word."""
    for name in {name.rpartition(".")[2] for rule in settings.selection for name in (*rule.use, *rule.fallbacks)}:
        if name not in settings.fits:
            raise InputError(
                f"reserving.toml, selection: no assumption with the name {name!r} holds at this close. Give it the "
                "same `from` and `until` as the selection."
            )
    named: list[tuple[str, Rule, Sequence[str]]] = [
        *(("selection", rule, rule.origins or ()) for rule in settings.selection),
        *(("overrides", rule, [rule.origin]) for rule in settings.overrides),
    ]
    for block, rule, names in named:
        if not _lacking_basis(origins, rule).is_empty():
            continue
        known = set(origins.filter(in_scope(rule), pl.col("latest").is_not_null())["origin"])
        for name in set(names) - known:
            raise InputError(
                f"reserving.toml, {block}: {rule.line or 'the data'} has no origin {name!r} at this close. "
                f"{suggestion(name, known)} If it begins later, set `from`."
            )


def rules_without_effect(origins: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Give a `code` and a `reason` to the segments that a rule names, if none of them is valued on its basis."""
    blocks: dict[str, Sequence[Rule]] = {
        "An assumption": settings.assumptions,
        "A selection": settings.selection,
        "An override": settings.overrides,
    }
    segments = origins.select(BASIS_KEY).unique(maintain_order=True)
    found = [
        _lacking_basis(segments, rule).with_columns(
            code=pl.lit("no_effect"),
            reason=pl.lit(f'{noun} for basis = "{rule.basis}" has no effect: nothing here is valued on that basis.'),
        )
        for noun, rules in blocks.items()
        for rule in rules
        if rule.basis is not None
    ]
    return pl.concat([segments.clear().with_columns(code=pl.lit(""), reason=pl.lit("")), *found])


def _lacking_basis(rows: pl.DataFrame, rule: Rule) -> pl.DataFrame:
    """Keep the rows of the rule's line and segment, unless one of them is on its basis."""
    return rows.filter(in_scope(rule.model_copy(update={"basis": None})), ~in_scope(rule).any())


def _covers(rule: Selection) -> pl.Expr:
    holds = in_scope(rule)
    if rule.origins is not None:
        holds &= pl.col("origin").is_in(list(rule.origins))
    if rule.max_age is not None:
        holds &= pl.col("age") <= rule.max_age
    if rule.developed_below is not None:
        holds &= pl.col("developed") < rule.developed_below
    return holds


def _candidates(settings: Settings) -> pl.DataFrame:
    models = settings.close.models
    ordered = [
        [{name: 1.0} for name in dict.fromkeys((DEFAULT, *preferred, *models)) if name in settings.fits]
        for preferred in (_FOR_MATURE, _FOR_GREEN)
    ]
    ordered += [[rule.use, *({name: 1.0} for name in rule.fallbacks)] for rule in settings.selection]
    rows = [
        (rule, rank, model, weight)
        for rule, blends in enumerate(ordered)
        for rank, blend in enumerate(blends)
        for model, weight in blend.items()
    ]
    return pl.DataFrame(rows, schema=_CANDIDATES, orient="row")
