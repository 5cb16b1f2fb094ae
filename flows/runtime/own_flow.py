"""How a function becomes one of our flows, without changing Prefect for the other flows of a program."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from data_contracts.errors import InputError
from flows.runtime.environment import PREFECT_DEFAULTS, untracked

with untracked():
    from prefect import Flow, settings

    from flows.runtime.task_runners import fit_threads

P = ParamSpec("P")
R = TypeVar("R")


class _OwnFlow(Flow[P, R]):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        defaults = {getattr(settings, name): value for name, value in PREFECT_DEFAULTS.items()}
        with untracked(), settings.temporary_settings(set_defaults=defaults):
            return super().__call__(*arguments, **keywords)


def own_flow(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    @untracked()
    def declare(work: Callable[P, R]) -> Flow[P, R]:
        return _OwnFlow(work, name=name, task_runner=fit_threads())

    return declare


def _refusal_in_words(record: logging.LogRecord) -> bool:
    """Log a refusal as its message. A traceback would make bad data look like a bug."""
    if record.exc_info and isinstance(error := record.exc_info[1], InputError):
        record.msg, record.args, record.exc_info = "%s", (str(error),), None
    return True


for _logger in ("flow_runs", "task_runs", "engine"):
    logging.getLogger(f"prefect.{_logger}").addFilter(_refusal_in_words)
