"""Settings for claim transactions: where they come from, large claims, and totals to reconcile to."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from data_contracts.settings.base import Dated, Section


class ClaimsDatabase(Section):
    """A table or query of the company's own DuckDB file or Parquet files, which a close reads and never writes."""

    path: str
    table: str | None = None
    query: str | None = None
    map: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.table is not None and self.query is not None:
            raise ValueError("give either `table` or `query`")
        return self


class LargeClaims(Section):
    line: str | None = None
    threshold: float = Field(gt=0, lt=1e12)
    treatment: Literal["cap", "set_apart"] = "cap"


class QuietSpell(Dated):
    """The user's word that a line, or every line, had no transactions between two dates."""

    start: date = Field(alias="from")
    line: str | None = None
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class ClaimsSettings(Section):
    history_starts: date | None = None
    complete_to: date | None = None
    database: ClaimsDatabase | None = None
    large: tuple[LargeClaims, ...] = ()
    quiet: tuple[QuietSpell, ...] | None = None
    scale_checked: tuple[str, ...] | None = None  # lines whose premium or priors only seem to be on another scale

    @model_validator(mode="after")
    def _one_threshold_a_line(self) -> Self:
        if len({rule.line for rule in self.large}) < len(self.large):
            raise ValueError("two [[claims.large]] blocks cover the same lines; keep one")
        return self

    def on(self, day: date) -> Self:
        """Keep what bears on a close at this date."""
        begun = tuple(spell for spell in self.quiet or () if spell.start <= day)
        return self.model_copy(update={"complete_to": None, "quiet": begun or None})


class ControlTotal(Section):
    """Amounts to date from the ledger, for one line or for all."""

    as_of: date
    line: str | None = None
    paid: float | None = None
    reported: float | None = None
    tolerance: float = Field(default=0.01, ge=0)

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if self.paid is None and self.reported is None:
            raise ValueError("give `paid`, `reported` or both")
        return self
