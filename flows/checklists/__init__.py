"""The order of the steps, without Prefect: in a flow each step is a task, and elsewhere a plain call."""
