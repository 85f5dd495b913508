"""Private Linux namespaces, which keep an emulation apart from the rest of the machine."""
