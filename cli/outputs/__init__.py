"""One module for each `--NAME FILE` flag that saves a run, found by its file name.

Each has a one-line docstring, which is the flag's help, and `open_sink(file, run)`. Heavy imports
belong inside that function.
"""
