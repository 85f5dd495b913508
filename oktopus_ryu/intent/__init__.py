"""The thesis's Python API: objects that a script changes, frozen into the model to be solved."""
