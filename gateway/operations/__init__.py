"""What operators see and do. The API, the console and the command line all come here.

A replay, a release and a rehearsal are *orders*. Each is foreseen as a list of steps, which is
its dry run. `requests` then carries out those very steps, each checked again in its own
transaction, and keeps the ones that make phones sound for a second operator.
"""
