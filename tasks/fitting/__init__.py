"""From cells to the engine's stacks, and from its estimates to rows."""
