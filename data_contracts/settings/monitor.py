"""Settings of the monitor."""

from data_contracts.settings.base import Section


class MonitorSettings(Section):
    pass
