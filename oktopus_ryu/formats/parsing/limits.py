"""Size limits on files and requests. docs/files.md states each of them."""

MAX_FILE_BYTES = 64 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 4_000_000
"""In one file, with YAML aliases counted as what they stand for."""
MAX_CELLS = 20_000_000
"""In one CSV file, with each name in a list counted as a cell."""
MAX_FAULTS = 200

MAX_NODES = 100_000
MAX_ENTRIES = 500_000
"""Links, hosts, instances or requests, and so the items of any one list."""
MAX_COLUMNS = 1_000

MAX_NAME = 200
MAX_LIST = 10_000
"""Destinations, or things to avoid, in one request."""
MAX_HOPS = 1_000_000
MAX_KEYS = 64
"""In one entry, or one map of resources."""
MAX_NUMBER = 10**15
"""Below 2 ** 53, so that whole numbers are exact as floats."""
