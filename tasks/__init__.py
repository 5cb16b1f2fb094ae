"""One Prefect task a step of the close. No task has a side effect."""
