"""The few OpenFlow 1.3 messages that Oktopus uses, to and from bytes.

Ryu keeps the connections, but its message classes are not used for our own traffic: they cannot
write or read the NSH actions, and building them would take most of a request's time.
"""
