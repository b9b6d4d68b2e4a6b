"""The records that stand for whole rows have the fields of their tables."""

from typing import get_args, get_type_hints

import pytest

from gateway.store import records, schema

WHOLE_ROWS = [
    (records.StoredAlert, schema.alerts, {"body"}),
    (records.Delivery, schema.deliveries, {"sender", "identifier", "title"}),
    (records.StoredNode, schema.nodes, set()),
    (records.StoredRequest, schema.requests, set()),
    (records.StoredUser, schema.users, set()),
    (records.StoredToken, schema.tokens, set()),
]


@pytest.mark.parametrize(("record", "table", "joined"), WHOLE_ROWS)
def test_a_record_has_its_tables_columns_and_allows_none_where_they_do(record, table, joined):
    fields = {name: kind for name, kind in get_type_hints(record).items() if name not in joined}
    may_be_none = {name: type(None) in get_args(kind) for name, kind in fields.items()}

    # An alert of format 0001 has no facts, and is read with empty ones.
    assert may_be_none == {c.name: c.nullable and c.name != "facts" for c in table.c}
