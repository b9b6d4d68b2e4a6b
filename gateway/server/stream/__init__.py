"""The CAP stream for broadcasters, in the manner of Canada's NAAD System.

It has no queue and no table. What it carries is a pure function of the stored alerts, so every
node, and the same node after a restart, gives the same messages, heartbeats and archive.
"""
