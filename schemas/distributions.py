"""Random quantities."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Discriminator, Field, Tag

from schemas.common import Input, Number, Positive, Probability, Quantity


class Uniform(Input):
    distribution: Literal["uniform"]
    low: Number
    high: Number


class Normal(Input):
    """Truncated to `low` and `high` where they are given."""

    distribution: Literal["normal"]
    mean: Number
    std: Quantity
    low: Number | None = None
    high: Number | None = None


class Lognormal(Input):
    """`mean` and `std` are the variable's own, not its logarithm's."""

    distribution: Literal["lognormal"]
    mean: Positive
    std: Quantity


class Triangular(Input):
    distribution: Literal["triangular"]
    low: Number
    mode: Number
    high: Number


class Beta(Input):
    distribution: Literal["beta"]
    a: float = Field(ge=1e-6, le=1e9)
    b: float = Field(ge=1e-6, le=1e9)
    low: Number = 0
    high: Number = 1


class Discrete(Input):
    distribution: Literal["discrete"]
    values: list[Number] = Field(min_length=1)
    probabilities: list[Probability] | None = Field(None, description="Equal by default.")


def _tag(value: Any) -> str:
    return f"<{value.get('distribution') if isinstance(value, dict) else getattr(value, 'distribution', None)}>"


BY_NAME = Discriminator(
    _tag,
    custom_error_type="wrong_form",
    custom_error_message="This should be an object whose `distribution` is uniform, normal, lognormal, "
    "triangular, beta or discrete",
)
Distribution: TypeAlias = Annotated[
    Annotated[Uniform, Tag("<uniform>")]
    | Annotated[Normal, Tag("<normal>")]
    | Annotated[Lognormal, Tag("<lognormal>")]
    | Annotated[Triangular, Tag("<triangular>")]
    | Annotated[Beta, Tag("<beta>")]
    | Annotated[Discrete, Tag("<discrete>")],
    BY_NAME,
]
