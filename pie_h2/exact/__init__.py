"""A second proof of a result, in exact arithmetic. It imports nothing else of the package.

Read in this order:

rows
    linear expressions in the state, and their calculus
systems
    the stored plant, its loops and its dual
forms
    quadratic forms, and integration by parts
positivity
    the proof that a form is positive
theorems
    from positive forms to bounds and decay rates

These five must be right. ``hints`` only suggests, in floating point: whatever it says is checked by them.
"""
