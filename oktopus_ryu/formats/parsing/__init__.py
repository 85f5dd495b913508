"""What all readers share: decoding files, tables, names, quantities and size limits."""
