"""The controller of an emulated network: one that we start, or one that the user runs."""
