"""reserving.toml, checked as a whole before anything runs."""

from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationError, model_validator

from data_contracts.calendar import Calendar, Grain
from data_contracts.errors import InputError
from data_contracts.settings.assumptions import FITTED, Assumption, merged_options, with_benchmark_read
from data_contracts.settings.base import Basis, ModelName, Section, in_force
from data_contracts.settings.claims import ClaimsSettings, ControlTotal
from data_contracts.settings.finance import (
    MEASURED_CORRELATIONS,
    ClaimsExpenses,
    CorrelationSettings,
    Discount,
    RiskAdjustment,
)
from data_contracts.settings.judgement import Override, Selection
from data_contracts.settings.last_close import KeptByLine
from data_contracts.settings.mistakes import describe_problem, parse_toml
from data_contracts.settings.monitor import MonitorSettings
from data_contracts.settings.operations import RunSettings, ScheduleSettings, SignOffSettings, Source
from data_contracts.settings.renames import RenamedLine, latest_names
from data_contracts.settings.text import read_text
from reserving_engine.model import Model, suggestion
from reserving_engine.options import Options
from reserving_engine.registry import MODELS
from reserving_engine.selection.projection import DEFAULT

DEFAULT_MODELS = (
    "chain_ladder",
    "bornhuetter_ferguson",
    "benktander",
    "cape_cod",
    "expected_loss",
    "buhlmann_straub",
    "additive_diagonal_risk",
    "normal_normal",
    "calibrated",
)

_SCOPED = ("assumptions", "selection", "overrides", "discount", "claims_expenses")
_NEEDS_SINGLE = 'that needs selection = "single" under [close]'
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))


class CalendarSettings(Section):
    origin_grain: Grain = "year"
    year_end_month: int = Field(default=12, ge=1, le=12)


class CloseSettings(Section):
    models: Annotated[tuple[ModelName, ...], Distinct] = Field(default=DEFAULT_MODELS, min_length=1)
    bases: Annotated[tuple[Basis, ...], Distinct] = Field(default=("paid", "reported"), min_length=1)
    quantiles: Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Distinct] = (
        0.05,
        0.75,
        0.95,
        0.995,
    )
    seed: int = Field(default=0, ge=0, lt=2**63)
    selection: Literal["single", "by_basis"] | None = None


class ReportSettings(Section):
    title: str = "Reserve report"
    units: str = ""


class Settings(Section):
    calendar: CalendarSettings = CalendarSettings()
    close: CloseSettings = CloseSettings()
    assumptions: tuple[Assumption, ...] = ()
    selection: tuple[Selection, ...] = ()
    overrides: tuple[Override, ...] = ()
    discount: tuple[Discount, ...] = ()
    claims_expenses: tuple[ClaimsExpenses, ...] = ()
    risk_adjustment: tuple[RiskAdjustment, ...] = ()
    correlation: CorrelationSettings = CorrelationSettings()
    claims: ClaimsSettings = ClaimsSettings()
    control_totals: tuple[ControlTotal, ...] = ()
    renamed_lines: tuple[RenamedLine, ...] | None = None
    monitor: MonitorSettings = MonitorSettings()
    report: ReportSettings = ReportSettings()
    run: RunSettings = Field(default=RunSettings(), exclude=True)
    sign_off: SignOffSettings = Field(default=SignOffSettings(), exclude=True)
    schedule: ScheduleSettings = Field(default=ScheduleSettings(), exclude=True)
    sources: tuple[Source, ...] = Field(default=(), exclude=True)
    _last_close: KeptByLine = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _correlations_of_a_single_selection(cls, values: Any) -> Any:
        close, given = (values.get(name, {}) if isinstance(values, dict) else None for name in ("close", "correlation"))
        if isinstance(close, dict) and isinstance(given, dict) and close.get("selection") == "single":
            return values | {"correlation": MEASURED_CORRELATIONS | given}
        return values

    @model_validator(mode="after")
    def _scheduled_dates_can_be_closed(self) -> Self:
        if self.schedule.every == "month" and self.calendar.origin_grain != "month":
            raise ValueError('every = "month" under [schedule] needs origin_grain = "month"')
        return self

    @model_validator(mode="after")
    def _selected_models_are_fitted(self) -> Self:
        named = {(rule.name, rule.model) for rule in self.assumptions if rule.name}
        if twice := sorted(name for name, model in named if self.fits[name].name != model):
            raise ValueError(f"the name {twice[0]!r} is given to fits of two models. Give each its own")
        for number, rule in enumerate(self.selection, 1):
            for name in (*rule.use, *rule.fallbacks):
                if problem := self._why_not_selectable(name):
                    raise ValueError(f"selection entry {number} names {name}: {problem}")
        return self

    def _why_not_selectable(self, name: str) -> str | None:
        basis, _, fit = name.rpartition(".")
        if basis not in ("", *self.close.bases) or (basis and fit == DEFAULT):
            return (
                f"before the dot write one of the close's bases, and after it a model: {self.close.bases[0]}.cape_cod"
            )
        if (basis or fit == DEFAULT) and not self.is_single:
            return _NEEDS_SINGLE
        if fit in MODELS and fit not in self.fits:
            return "add it to `models` under [close]"
        if fit not in self.fits:
            return f"there is no model {fit!r}. {suggestion(fit, {*self.fits, *MODELS})}"
        return None

    @model_validator(mode="after")
    def _rules_suit_the_selection(self) -> Self:
        for block in _SCOPED:
            for number, rule in enumerate(getattr(self, block), 1):
                place = f"{block} entry {number}"
                if self.is_single and rule.basis and block != "assumptions":
                    raise ValueError(
                        f"{place} names a basis, but a single selection has none. Leave out `basis`; to select a model "
                        f'on one basis, write use = "{rule.basis}.chain_ladder"'
                    )
                if not self.is_single and getattr(rule, "large_claims", None) is not None:
                    raise ValueError(f"{place} gives `large_claims`: {_NEEDS_SINGLE}")
        return self

    @model_validator(mode="after")
    def _renames_lead_to_one_name(self) -> Self:
        latest_names(self.renamed_lines or ())
        return self

    @property
    def is_single(self) -> bool:
        """Whether `selected` is one ultimate for both bases."""
        return self.close.selection == "single"

    @property
    def fits(self) -> dict[str, Model]:
        """What a close fits, by name: its models, the user's further fits of any, and the default selection."""
        named = {rule.name: rule.model for rule in self.assumptions if rule.name and rule.model}
        models = {name: name for name in self.close.models} | named | ({DEFAULT: DEFAULT} if self.is_single else {})
        return {name: FITTED[model] for name, model in models.items()}

    @property
    def last_close(self) -> KeptByLine:
        """What the close before found. It is not recorded with the settings, as that close holds it."""
        return self._last_close

    def after(self, last_close: KeptByLine) -> Self:
        following = self.model_copy()
        following._last_close = last_close
        return following

    @property
    def rests_on_last_close(self) -> bool:
        keys = ("pattern_from", "prior_from")
        return any(rule.options.get(key) == "last_close" for rule in self.assumptions for key in keys)

    @property
    def new_names(self) -> dict[str, str]:
        """The present name of each line that had another."""
        return latest_names(self.renamed_lines or ())

    def with_renames(self, renames: tuple[RenamedLine, ...] | None) -> Self:
        """Adopt these renames, and point every block that names a renamed line to its present name."""
        if not (names := latest_names(renames or ())):
            return self.model_copy(update={"renamed_lines": None})

        def blocks(rules: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
            return rules and tuple(rule.model_copy(update={"line": names.get(rule.line, rule.line)}) for rule in rules)

        def listed(section: Section, key: str) -> Section:
            return section.model_copy(update={key: tuple(names.get(line, line) for line in getattr(section, key))})

        claims = {name: blocks(getattr(self.claims, name)) for name in ("large", "quiet")}
        return self.model_copy(
            update={
                **{name: blocks(getattr(self, name)) for name in (*_SCOPED, "control_totals")},
                "claims": self.claims.model_copy(update=claims),
                "correlation": listed(self.correlation, "lines"),
                "schedule": listed(self.schedule, "dormant_lines"),
                "renamed_lines": renames,
            }
        )

    @property
    def periods(self) -> Calendar:
        return Calendar(self.calendar.origin_grain, self.calendar.year_end_month)

    def on(self, day: date) -> Self:
        """Keep only what bears on the figures of a close at this date, so that no other edit makes it stale."""
        return self.model_copy(
            update={
                **{name: in_force(getattr(self, name), day) for name in (*_SCOPED, "risk_adjustment")},
                "claims": self.claims.on(day),
                "control_totals": tuple(total for total in self.control_totals if total.as_of == day),
                "report": ReportSettings(),
                "run": RunSettings(),
                "sign_off": SignOffSettings(),
                "schedule": ScheduleSettings(),
                "sources": (),
            }
        )

    def without_ranges(self) -> Self:
        """Ask for the same reserves, without the work of quantiles and simulations."""
        return self.with_quantiles((), "bootstrap", "bootstrap_variant")

    def with_quantiles(self, levels: tuple[float, ...], *dropped: str) -> Self:
        """Ask every model for these quantiles, whatever its assumptions say, and drop the options named."""
        assumptions = tuple(rule.without("quantiles", *dropped) for rule in self.assumptions)
        return self.model_copy(
            update={"assumptions": assumptions, "close": self.close.model_copy(update={"quantiles": levels})}
        )

    def options(self, fit: str, assumptions: Collection[Assumption]) -> Options:
        defaults = {"seed": self.close.seed, "quantiles": self.close.quantiles}
        return merged_options(self.fits[fit], fit, assumptions, defaults)

    def check_names(self, segments: Collection[tuple[str, str]]) -> None:
        """Refuse a rule for a line or segment that does not exist: it is a typing error."""
        lines = {line for line, _ in segments}
        for place, line, segment in self._named_segments():
            if line is not None and line not in lines:
                raise InputError(f"reserving.toml, {place}: there is no line {line!r}. {suggestion(line, lines)}")
            known = {name for owner, name in segments if line in (None, owner)}
            if segment is not None and segment not in known:
                raise InputError(
                    f"reserving.toml, {place}: there is no segment {segment!r}. {suggestion(segment, known)}"
                )
        try:
            self.correlation.between(tuple(sorted(lines)))
        except ValueError as error:
            raise InputError(f"reserving.toml, correlation: {error}.") from None

    def _named_segments(self) -> Iterator[tuple[str, str | None, str | None]]:
        blocks: dict[str, tuple[Any, ...]] = {
            **{name: getattr(self, name) for name in _SCOPED},
            "claims.large": self.claims.large,
            "claims.quiet": self.claims.quiet or (),
            "control_totals": self.control_totals,
        }
        for name, rules in blocks.items():
            for number, rule in enumerate(rules, 1):
                yield f"{name} entry {number}", rule.line, getattr(rule, "segment", None)
        yield from (("renamed_lines", line, None) for line in self.new_names.values())
        yield from (("correlation", line, None) for line in self.correlation.lines)
        yield from (("schedule dormant_lines", line, None) for line in self.schedule.dormant_lines)


def settings_from(values: dict[str, Any], source: str, text: str = "") -> Settings:
    """Check the values. `text` is the TOML that they came from, if any, so that an error can name its line."""
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
    else:
        return settings.with_renames(settings.renamed_lines)
    # Raised out here, as pydantic's error quotes the value, which may be a password.
    raise InputError(describe_problem(problem, Settings, source, text))


def read_settings(path: Path) -> Settings:
    return settings_in(read_text(path), path)


def settings_in(text: str, path: Path) -> Settings:
    """Read the text of the settings at this path, with any benchmark files that it names."""
    values = parse_toml(text, str(path), Settings)
    if isinstance(rules := values.get("assumptions"), list):
        values["assumptions"] = [with_benchmark_read(rule, path.parent) for rule in rules]
    return settings_from(values, str(path), text)
