"""What the requests and answers of operations and of the API share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer

from gateway.clock import iso

Time = Annotated[float, PlainSerializer(iso, return_type=str)]
"""Seconds since the epoch, which the API writes as Taipei time."""


class Model(BaseModel):
    """A query, a body or an answer. An attribute's docstring describes it in OpenAPI."""

    # No extra keys: a misspelt `dry_run` must not ring phones.
    model_config = ConfigDict(extra="forbid", defer_build=True, use_attribute_docstrings=True)


class Value(Model):
    model_config = ConfigDict(frozen=True)
