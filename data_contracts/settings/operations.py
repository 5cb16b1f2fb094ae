"""When and where the pipeline runs, and which files it picks up. None of it bears on a close's figures."""

from datetime import date, time
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from data_contracts.calendar import Grain
from data_contracts.settings.base import Basis, Section
from data_contracts.sources.connections import checked_connection_name


class RunSettings(Section):
    wait_seconds: float = Field(default=120, ge=0)
    dask_address: str | None = Field(default=None, min_length=1)


class SignOffSettings(Section):
    separate_approver: bool = False


class ScheduleSettings(Section):
    """When scheduled runs start: on `cron`, or else on a working day after the end of each period."""

    name: str | None = Field(default=None, pattern=r"^[^/%&><]+$")
    timezone: str = "UTC"
    every: Grain = "quarter"
    cron: str | None = Field(default=None, min_length=1)
    working_day: int = Field(default=5, ge=1, le=20)  # every month has at least 20 weekdays
    at: time = time(6)
    holidays: tuple[date, ...] = ()
    stale_after_days: int = Field(default=7, ge=0, le=366)
    dormant_lines: tuple[str, ...] = ()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone. Write one such as "Europe/London"') from None
        return name

    @field_validator("at", mode="before")
    @classmethod
    def _not_a_number(cls, at: object) -> object:
        # pydantic would read `at = 6` as six seconds past midnight.
        if isinstance(at, int | float):
            raise ValueError('write a time of day such as "06:00"')
        return at

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.cron and self.model_fields_set & {"working_day", "at", "holidays"}:
            raise ValueError("give either `cron`, or `working_day` with `at` and `holidays`")
        if self.at.tzinfo:
            raise ValueError("`at` is a time in `timezone`, so leave out its offset")
        return self


class Source(Section):
    """Files, or a query, that a scheduled run loads. The keys after `path` are the flags of `reserving load`."""

    kind: Literal["triangles", "claims", "exposure"]
    path: str = Field(min_length=1)
    connection: Annotated[str, AfterValidator(checked_connection_name)] | None = None
    mode: Literal["append", "supersede"] | None = None
    map: dict[str, str] = Field(default_factory=dict)
    line: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    ages: Literal["from-0", "from-1", "months"] | None = None
    incremental: bool = False
    basis: Basis | None = None
    where: dict[str, str] = Field(default_factory=dict)
    range: str | None = None
    balances: bool = False
    types: dict[str, str] = Field(default_factory=dict)
    origin_grain: Grain | None = None
    year_end_month: int | None = Field(default=None, ge=1, le=12)

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        for kind, keys in (
            ("triangles", ("ages", "basis")),
            ("claims", ("balances", "types")),
            ("exposure", ("origin_grain", "year_end_month")),
        ):
            for key in keys:
                if self.kind != kind and key in self.model_fields_set:
                    raise ValueError(f"`{key}` is for {kind} only")
        if self.kind == "exposure" and "incremental" in self.model_fields_set:
            raise ValueError("`incremental` is for triangles and claims only")
        if self.mode == "append" and self.kind == "exposure":
            raise ValueError('mode = "append" is not for exposure')
        return self
