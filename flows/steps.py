"""Call a run's tasks in order, so that Prefect's graph shows which follows which."""

from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task
from prefect.client.schemas.objects import State, StateDetails, StateType

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Steps:
    """`step(task, ...)` runs a task as `task(...)` would, with an edge from the step before it.

    The steps share their work through the store, where Prefect cannot see that one needs another.
    """

    def __init__(self) -> None:
        self.last: list[State[Any]] = []

    def __call__(
        self, task: Task[Arguments, Result], *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Result:
        state = self.beside(task, *arguments, **keywords)
        self.follow([state.state_details.task_run_id])
        return state.result()

    def beside(self, task: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Run one of several tasks that all follow the last step, and return its state."""
        return task(*arguments, **keywords, wait_for=self.last, return_state=True)

    def follow(self, task_runs: Iterable[UUID | None]) -> None:
        """Make these task runs the last step, however they ended."""
        # Their own states would hold a step back after a failure, and take their results to each worker.
        self.last = [
            State(type=StateType.COMPLETED, data=True, state_details=StateDetails(task_run_id=task_run))
            for task_run in task_runs
        ]
