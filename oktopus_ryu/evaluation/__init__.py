"""The thesis's evaluation: the workload generator, the experiments and their plots.

`experiment` is the entry point. It asks `figures` which `runs` they need on the `inputs`, executes
those in a `pool`, keeps them in a `results_folder`, and joins `repeats` into tables and `plots`.
"""
