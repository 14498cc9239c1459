"""What every route shares: ids, quantities, warnings and errors."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

# Far above any real quantity, and low enough that sums of squares stay finite.
LARGEST = 1e15
STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def one_of(message: str, *choices: core_schema.CoreSchema) -> GetPydanticSchema:
    """A union of plain values that fails with one message, not one for each choice."""
    union = core_schema.union_schema(
        list(choices), mode="left_to_right", custom_error_type="wrong_form", custom_error_message=message
    )
    return GetPydanticSchema(lambda _type, _handler: union)


def id_field(message: str) -> GetPydanticSchema:
    as_text = core_schema.str_schema(coerce_numbers_to_str=True, strict=False, max_length=200)
    return one_of(
        message,
        core_schema.str_schema(strict=True, min_length=1, max_length=200),
        core_schema.chain_schema([core_schema.int_schema(strict=True), as_text]),
    )


ID_JSON = WithJsonSchema({"anyOf": [{"type": "string", "minLength": 1, "maxLength": 200}, {"type": "integer"}]})
Id: TypeAlias = Annotated[str, id_field("An id should be a string of 1 to 200 characters, or an integer"), ID_JSON]
Number: TypeAlias = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Quantity: TypeAlias = Annotated[float, Field(ge=0, le=LARGEST)]
Positive: TypeAlias = Annotated[float, Field(gt=0, le=LARGEST)]
Probability: TypeAlias = Annotated[float, Field(ge=0, le=1)]
ClockTime: TypeAlias = Annotated[
    float | str,
    one_of(
        'A clock time should be a number from 0 to 1e15, "HH:MM", or an ISO date-time',
        core_schema.float_schema(strict=True, ge=0, le=LARGEST, allow_inf_nan=False),
        core_schema.str_schema(strict=True, max_length=64),
    ),
]
_POINTS: Any = core_schema.list_schema(core_schema.list_schema(core_schema.float_schema()))
# Checking every point of a line that we made would take longer than finding the path.
Line: TypeAlias = Annotated[
    list[list[float]],
    GetPydanticSchema(lambda _type, _handler: core_schema.any_schema(serialization=_POINTS)),
    WithJsonSchema({"type": "array", "items": {"type": "array", "items": {"type": "number"}}}),
]
TimeUnit: TypeAlias = Literal["s", "min", "h"]
LengthUnit: TypeAlias = Literal["m", "km", "ft", "mi"]


class Input(BaseModel):
    model_config = STRICT


class Output(BaseModel):
    model_config = ConfigDict(
        validate_by_name=True, serialize_by_alias=True, json_schema_serialization_defaults_required=True
    )


class Caveat(Output):
    """A warning: something that the answer assumes or leaves out."""

    code: str
    detail: str


class LineString(Output):
    type: Literal["LineString"] = "LineString"
    coordinates: Line = Field(description="[lon, lat] pairs, or [x, y] on a planar network.")


class Fault(Output):
    """One piece of bad input, and where it stands."""

    detail: str
    pointer: str | None = Field(None, description="A JSON pointer into the body.")
    parameter: str | None = None
    header: str | None = None
    file: str | None = None
    line: int | None = None


class ProblemDocument(Output):
    """An error, as RFC 9457 has it."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs to act on.")
    detail: str
    errors: list[Fault] = []
