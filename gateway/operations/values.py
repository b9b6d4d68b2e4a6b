"""What the answers of operations share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer

from gateway.clock import iso

Time = Annotated[float, PlainSerializer(iso, return_type=str)]
"""Seconds since the epoch, which the API writes as Taipei time."""


class Value(BaseModel):
    # No extra keys: a misspelt `dry_run` must not ring phones.
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=True
    )
