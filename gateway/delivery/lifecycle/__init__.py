"""What happens to alerts and deliveries in the store: arrival, supersession, holds and stops.

Everything here runs inside one write transaction, on the writer's thread, and audits each
change of state in that same transaction.
"""
