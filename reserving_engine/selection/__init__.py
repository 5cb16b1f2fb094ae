"""The default selection: one ultimate from paid, reported, premium and case reserves, and the law about any selection.

`projection` projects each basis to ultimate with a `tail`, `weighing` joins the two, and `law` gives the range.
"""
