"""The base class and field types of everything that a scenario sets."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.timegrid import parse_duration

# Condensing appliances pass 1 because efficiencies refer to the gas's lower heating value.
BEST_GAS_EFFICIENCY = 1.09


class Settings(BaseModel):
    """Frozen values that reject unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)

    alternatives: ClassVar[Mapping[str, str]] = {}
    """For a key, the one from which its value may be worked out instead."""

    @classmethod
    def fields_by_key(cls) -> dict[str, FieldInfo]:
        """The fields under the keys that files use."""
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    def by_key(self) -> dict[str, Any]:
        """The values under the keys that files use."""
        return {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}

    def replaced(self, **values: Any) -> Self:
        """A copy with other values. They are not checked, and cached properties are not copied."""
        return cast(Self, self.model_construct(**{**self.by_key(), **values}))

    def as_given(self) -> dict[str, Any]:
        """The values by key, without those that were worked out from others."""
        values = self.by_key()
        return {key: value for key, value in values.items() if values.get(self.alternatives.get(key, "")) is None}

    @classmethod
    def refuse_both_alternatives(cls, data: Mapping[str, Any]) -> None:
        for key, alternative in cls.alternatives.items():
            if data.get(key) is not None and data.get(alternative) is not None:
                raise BadValueError(f"it has both {key} and {alternative}", "Keep one of the two.")


def _share(what: str, lowest: float, highest: float) -> AfterValidator:
    def check(value: float) -> float:
        if lowest <= value <= highest:
            return value
        if value > 1.5 * highest and value <= 100 * highest:
            hint = f"If you mean {value:g}%, write {value / 100:g}."
        else:
            hint = f"Give a fraction from {lowest:g} to {highest:g}."
        raise BadValueError(f"{value:g} makes no sense as {what}", hint)

    return AfterValidator(check)


# Strict, so that `true` or '3' is not taken for a number. The limit keeps the solver's arithmetic sound.
Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e9)]
Efficiency = Annotated[Number, _share("an efficiency", 0.01, 1)]
GasEfficiency = Annotated[Number, _share("an efficiency", 0.01, BEST_GAS_EFFICIENCY)]
Loss = Annotated[Number, _share("a loss", 0, 0.99)]
Probability = Annotated[Number, _share("a share", 0, 1)]
Name = Annotated[str, Field(coerce_numbers_to_str=True)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
