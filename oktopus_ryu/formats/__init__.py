"""Every reader and writer of files. Nothing else parses a user's file.

Imports point one way: `networks` (whose files may hold requests too), then `requests`, then
`parsing`, which both share, and last `text`.
"""
