"""The Python API of the thesis: App, Session, Routing, and the network's elements.

A script edits these mutable objects. To solve or deploy, an App takes a Snapshot, which converts
them to the immutable types of `model`. Here a model session is called a request, to tell it from
the script's Session.
"""
