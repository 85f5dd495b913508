"""The switches: their connections, their tables, and the transactions that change them."""
