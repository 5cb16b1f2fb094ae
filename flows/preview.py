"""The path under which the flow `dry-run` was first released."""

from flows.dry_run import dry_run

__all__ = ["dry_run"]
