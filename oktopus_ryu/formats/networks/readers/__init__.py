"""A reader for each format of another tool.

Those with hosts describe a Mininet topology for `mininet_topo`; the rest fill an `AttributedGraph`.
"""
