"""Which dates can be closed, and when the schedule closes them."""
