"""Settings of the monitor."""

from pydantic import Field

from data_contracts.settings.base import Section


class MonitorSettings(Section):
    materiality: float = Field(default=0.001, ge=0, lt=1)  # a share of the opening reserve
    materiality_amount: float | None = Field(default=None, ge=0)  # in money: no alert has less at stake
    false_discovery_rate: float = Field(default=0.1, gt=0, le=0.5)
