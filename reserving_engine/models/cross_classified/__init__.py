"""Tables whose mean is a row level times, or plus, a column level (Mack 1991).

`families` says how a misfit is measured, `solver` minimises it, and `fitting` screens a table and
drives the solver. The other modules work from the result.
"""
