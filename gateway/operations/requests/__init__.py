"""Requests of operators: replays, releases, rehearsals, stops and pauses.

A replay, a release and a rehearsal are *commands*. Each is foreseen as a list of steps, which is
its dry run. `approval` then carries out those very steps, each checked again in its own
transaction, and keeps the ones that make phones sound for a second operator.
"""
