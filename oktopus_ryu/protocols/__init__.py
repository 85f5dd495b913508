"""Bytes in and out: OpenFlow messages, and the frames that the controller reads and sends."""
