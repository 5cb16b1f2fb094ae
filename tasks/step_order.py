"""The order of a flow's steps, for Prefect's graph. Prefect cannot see it in their arguments, which are quoted."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID


@dataclass
class Order:
    """A step follows the last one that was called, or else all that have been submitted since."""

    flow_run: str | None
    _last: list[UUID] = field(default_factory=list)
    _side_by_side: list[UUID] = field(default_factory=list)

    def before_call(self) -> list[Any]:
        return _finished(self._side_by_side or self._last)

    def before_submit(self) -> list[Any]:
        return _finished(self._last)

    def called(self, task_run: UUID) -> None:
        self._last, self._side_by_side = [task_run], []

    def submitted(self, task_run: UUID) -> None:
        self._side_by_side.append(task_run)


_order: ContextVar[Order | None] = ContextVar("order", default=None)


def order_in_flow(flow_run: str | None) -> Order:
    from prefect.context import TaskRunContext

    if TaskRunContext.get():
        return Order(flow_run)  # Prefect shows these inside the task that starts them
    if (order := _order.get()) is None or order.flow_run != flow_run:
        _order.set(order := Order(flow_run))
    return order


def _finished(task_runs: list[UUID]) -> list[Any]:
    """Make states that only name the task runs. Their real ones would hold on to the results."""
    from prefect.states import Completed

    return [Completed(data=True, state_details={"task_run_id": task_run}) for task_run in task_runs]
