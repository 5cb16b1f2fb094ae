"""From a file or a frame to the engine's `Stack`, and from its `Estimate` back to a frame.

Only the names in `__all__` are public.
"""

from tasks.notebook.estimate_frame import to_frame
from tasks.notebook.stack_reader import read_stack

__all__ = ["read_stack", "to_frame"]
