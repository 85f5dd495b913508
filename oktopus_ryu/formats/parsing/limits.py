"""Size limits on files and requests. docs/files.md states each of them."""

MAX_FILE_BYTES = 64 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 4_000_000
"""In one file, with YAML aliases counted as what they stand for."""
MAX_CELLS = 20_000_000
"""In one table, with each name in a list counted as a cell."""
MAX_LINES = 1_000_000
"""In a table, or another file that is read line by line."""
MAX_PARTS = 1_000
"""Files in the archive of a workbook."""
MAX_FAULTS = 200
MAX_NOTICES = 10
"""Of one kind."""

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
