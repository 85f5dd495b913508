"""The most that a file or a request may hold. docs/files.md states each of these."""

MAX_FILE_BYTES = 64 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 4_000_000
"""In one file, with YAML aliases counted as what they stand for."""
MAX_FAULTS = 1_000

MAX_NODES = 100_000
MAX_LINKS = 500_000
MAX_INSTANCES = 500_000
MAX_SESSIONS = 500_000
MAX_COLUMNS = 1_000

MAX_NAME = 200
MAX_LIST = 10_000
"""Destinations, or things to avoid, in one request."""
MAX_KEYS = 64
"""In one entry, or one map of resources."""
MAX_NUMBER = 10**15
"""Below 2 ** 53, so that whole numbers are exact as floats."""
