"""The thesis's evaluation: the workload generator, the experiments and their plots."""
