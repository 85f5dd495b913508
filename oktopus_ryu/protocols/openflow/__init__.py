"""The OpenFlow 1.3 messages that Oktopus uses, to and from bytes.

`messages` and `meters` use the framework's classes. Flows and groups have a codec of their own in
`entries`, because those classes take over twenty times as long for a flow and cannot read NSH.
"""
