"""The algorithms behind one interface, admission, and the verifier."""
