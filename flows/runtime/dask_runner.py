"""prefect-dask's task runner, for tasks with quoted arguments. Importing it needs the extra `dask`."""

from typing import Any

from prefect.utilities.annotations import quote
from prefect_dask.task_runners import DaskTaskRunner

_UNTYPED_QUOTE: Any = quote  # mypy fails on a direct subclass


class _Quote(_UNTYPED_QUOTE):  # type: ignore[misc]
    """Prefect's own comes out of each pickling with its value inside one more tuple."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Quote, (self.unwrap(),)


class _Sealed:
    """Hides a quoted argument from prefect-dask, which would walk through it, until it is unpickled."""

    def __init__(self, quoted: quote) -> None:
        self._value = quoted.unwrap()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Quote, (self._value,)


class QuoteKeepingRunner(DaskTaskRunner):
    def submit(self, task: Any, parameters: dict[str, Any], wait_for: Any = None, dependencies: Any = None) -> Any:
        sealed = {name: _Sealed(value) if isinstance(value, quote) else value for name, value in parameters.items()}
        return super().submit(task, sealed, wait_for, dependencies)
