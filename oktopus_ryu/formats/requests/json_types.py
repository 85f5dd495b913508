"""The JSON Schema of the values that `fields` takes, for the OpenAPI document."""

from collections.abc import Mapping
from typing import Any

from pydantic import (
    WithJsonSchema,
)

from oktopus_ryu.formats.parsing.limits import MAX_KEYS, MAX_LIST, MAX_NAME, MAX_NUMBER
from oktopus_ryu.formats.parsing.quantities import (
    LONGEST_QUANTITY,
)


def array(items: Mapping[str, Any], most: int = MAX_LIST, **more: object) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": items, "maxItems": most, **more})


def mapping(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "type": "object",
        "maxProperties": MAX_KEYS,
        "propertyNames": TEXT_NAME,
        "additionalProperties": values,
    }


TEXT_NAME = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
NAME: dict[str, Any] = {"anyOf": [TEXT_NAME, {"type": "integer"}]}
PAIR = {"type": "array", "items": NAME, "minItems": 2, "maxItems": 2}
WITH_UNIT = {"type": "string", "pattern": "[0-9]", "maxLength": LONGEST_QUANTITY}
AMOUNT = {"type": "number", "minimum": 0, "maximum": MAX_NUMBER}
POSITIVE = {"type": "number", "exclusiveMinimum": 0, "maximum": MAX_NUMBER}
WHOLE_RATE = {"type": "integer", "minimum": 1, "maximum": MAX_NUMBER}
NULL = {"type": "null"}


RATE = {"anyOf": [WHOLE_RATE, {**AMOUNT, "minimum": 1000}, WITH_UNIT]}
STEP = {
    "anyOf": [
        *NAME["anyOf"],
        {
            "type": "object",
            "properties": {"service": NAME, "bandwidth": RATE},
            "required": ["service"],
            "additionalProperties": False,
        },
    ]
}
