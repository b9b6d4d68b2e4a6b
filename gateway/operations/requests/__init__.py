"""Requests of operators: replays, releases, rehearsals, corrections, stops and pauses.

Whatever sends a message that people see is a *command*. It is foreseen as a list of steps, which is
its dry run. `approval` then carries out those very steps, each checked again in its own
transaction, and keeps the ones that make phones sound for a second operator.
"""
