"""A second proof of a result, in exact arithmetic. It imports nothing else of the package.

All that must be right stands in six files, in this order:

rows
    linear expressions in the state, and their calculus
systems
    the stated plant, its loops and its dual
forms
    quadratic forms, and integration by parts
positivity
    the proof that a form is positive
storage
    V and its rate
theorems
    from positive forms to bounds and decay rates
"""
