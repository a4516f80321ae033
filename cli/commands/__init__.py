"""One module a command, found by its file name.

Each has a docstring whose first line is its summary, `configure(parser)`, and `run(args)`, which
returns the exit status. Heavy imports belong inside `run`.
"""
