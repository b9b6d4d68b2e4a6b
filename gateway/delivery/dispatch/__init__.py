"""Makes the attempts.

The database is the queue. An attempt is claimed in a commit before a byte is sent, and settled
in a commit after the reply. A claim whose node is gone is settled as "outcome unknown" and the
delivery is tried again, so a crash can repeat a message but cannot lose one.
"""
