"""Requests of operators: replays, releases, rehearsals, corrections, stops and pauses.

Whatever sends a message that people see is a *command*. Its dry run (`foresee`) gives a list
of steps. `approval` then carries out exactly those steps, each checked again in its own
transaction. Steps that make phones sound wait for a second operator.
"""
