"""Whether a request is admitted, and why it was refused."""
