"""What all sections share."""

from inspect import signature
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from hpcfwi.errors import suggest

T = TypeVar("T")


def spelled_out(given: Any) -> Any:
    """A list of evenly spaced numbers may be given by its ends and its spacing."""
    if not isinstance(given, dict):
        return given
    start, stop, spacing = numbers = [given.get(key, "") for key in ("start", "stop", "spacing")]
    if len(given) != 3 or any(type(number) not in (int, float) for number in numbers):
        raise ValueError(f"must be a list, or the numbers start, stop and spacing, not {given}.")
    if not (spacing > 0 and 0 <= stop - start <= 20_000 * spacing):
        raise ValueError("must rise from start to stop, in at most 20,000 steps of the spacing.")
    return [round(start + k * spacing, 9) for k in range(int((stop - start) / spacing + 1e-6) + 1)]


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Frequencies = Annotated[list[Positive], Field(min_length=1), BeforeValidator(spelled_out)]
Names = Annotated[list[str], Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    def to(self, options: type[T]) -> T:
        """Return a dataclass of the engine, whose fields take the keys of the same names."""
        return options(**{name: getattr(self, name) for name in signature(options).parameters})

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") != "allow":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(
                        f"'{key}' is not a known key. {suggest(key, cls.model_fields)}"
                    )
        return given
