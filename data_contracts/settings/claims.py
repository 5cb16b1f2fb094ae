"""Settings for claim transactions: where they come from, large claims, and totals to reconcile to."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.settings.base import Section


class ClaimsDatabase(Section):
    """A table or query of the company's own DuckDB file, which a close reads and never writes."""

    path: str
    table: str | None = None
    query: str | None = None
    map: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`")
        return self


class LargeClaims(Section):
    line: str | None = None
    threshold: float = Field(gt=0, lt=1e12)
    treatment: Literal["cap", "set_apart"] = "cap"


class ClaimsSettings(Section):
    history_starts: date | None = None
    complete_to: date | None = None
    database: ClaimsDatabase | None = None
    large: tuple[LargeClaims, ...] = ()

    @model_validator(mode="after")
    def _one_threshold_a_line(self) -> Self:
        if len({rule.line for rule in self.large}) < len(self.large):
            raise ValueError("two [[claims.large]] blocks cover the same lines; keep one")
        return self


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
