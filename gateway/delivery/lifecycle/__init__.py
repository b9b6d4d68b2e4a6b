"""The life of an episode: whatever happens, each partner is sent the difference.

`episode` says which alerts are in force, and where. `difference` compares that with what one
partner may be showing. Both are pure. `sending` carries the difference out, and every event ends
there: an arrival (`admission`), an operator's act (`operator_acts`, `holds`, `pauses`, a replay)
and the passing of time (`follow_up`).

All of it runs inside one write transaction, which also audits each change of state.
"""
