"""Settings that a plug-in brings, and sections of a scenario that hold them under the name of their kind."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

from pydantic import ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic.functional_validators import ModelWrapValidatorHandler

from hearthgrid.core import registry
from hearthgrid.core.errors import PluginError, suggest
from hearthgrid.core.registry import PlugIn, Role
from hearthgrid.core.series import WITHHELD, Series
from hearthgrid.core.settings import Settings

Unit = Literal["kW", "per kWh", "degC", "kg/kWh"]
Foresight = Literal["known", "electricity", "heat", "pv", "weather"]


@dataclass(frozen=True)
class SeriesField:
    unit: Unit
    forecast: Foresight


def series_field(unit: Unit, *, forecast: Foresight, description: str = "", default: Any = ...) -> Any:
    """Return a pydantic field for a setting of type `Series`, which a scenario can give in any form of a series.

    `unit` is `kW`, `per kWh`, `degC` or `kg/kWh`. `forecast` says what plans know of the series. With `known` they know
    its true values. With `electricity`, `heat` or `pv` it is forecast by the scenario's method for that quantity. With
    `weather`, the present value is measured and later steps repeat the previous day.

    A number as `default` becomes a constant series. Without a default the setting is required, except that a
    temperature with `forecast="weather"` is then the outdoor temperature of the scenario's weather.

    Examples:
        >>> class Sauna(hearthgrid.Device):
        ...     demand_kw: hearthgrid.Series = hearthgrid.series_field("kW", forecast="electricity")
        >>> Sauna.series_fields["demand_kw"].unit
        'kW'
    """
    for value, choices in ((unit, get_args(Unit)), (forecast, get_args(Foresight))):
        if value not in choices:
            raise PluginError(f"series_field does not know {value!r}. {suggest(str(value), choices)}")
    default = Series.constant(default) if isinstance(default, int | float) else default
    return Field(default, description=description, json_schema_extra={"unit": unit, "forecast": forecast})


class Kind(PlugIn, Settings):
    """A device or a constraint. Its fields are its keys in a scenario."""

    series_fields: ClassVar[Mapping[str, SeriesField]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        extras: dict[str, Any] = {key: field.json_schema_extra for key, field in cls.model_fields.items()}
        cls.series_fields = {
            key: SeriesField(**extra) for key, extra in extras.items() if extra and "forecast" in extra
        }

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        for key, field in cls.model_fields.items():
            if key in Kind.__class_vars__ or any(key in getattr(base, "__class_vars__", ()) for base in cls.__mro__):
                raise cls.fault(f"declares `{key}` as a setting. Write `{key} = ...`, without a type.")
            if (Series in (field.annotation, *get_args(field.annotation))) != (key in cls.series_fields):
                raise cls.fault(f"must declare its series as `{key}: Series = series_field(unit, forecast=...)`.")

    @classmethod
    def needs_series(cls, key: str, given: Mapping[str, Any]) -> bool:
        """Whether the keys that a scenario gives call for this series. The weather then stands in for a temperature."""
        return cls.model_fields[key].is_required()

    @cached_property
    def series(self) -> dict[str, Series]:
        """The series that are given, by key."""
        return {key: value for key in self.series_fields if (value := getattr(self, key)) is not None}

    def without_series(self) -> Self:
        """A copy for optimisers, which may know a series only by its forecast."""
        return self.replaced(**dict.fromkeys(self.series, WITHHELD)) if self.series else self


class HoldsKinds(Settings):
    """Beside its own fields it takes each registered kind of one role as a key, with one mapping or a list of them."""

    model_config = ConfigDict(extra="allow")
    held_role: ClassVar[Role]

    @classmethod
    def class_of(cls, kind: str) -> Any:
        """The settings that a kind takes here, or None if it is no key."""
        return registry.find(cls.held_role, kind)

    @classmethod
    def fields_by_key(cls) -> dict[str, FieldInfo]:
        kinds = registry.built_in(cls.held_role) | registry.plugged_in(cls.held_role)
        return super().fields_by_key() | {
            kind: FieldInfo(annotation=cls.class_of(kind), default=None, description=getattr(definition, "summary", ""))
            for kind, definition in kinds.items()
            if kind not in cls.model_fields and cls.class_of(kind)
        }

    @model_validator(mode="wrap")
    @classmethod
    def _with_kinds(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return handler(data)
        errors: list[Any] = []
        checked = {key: value for key, value in data.items() if key in cls.model_fields}
        for key, given in data.items():
            if key in cls.model_fields:
                continue
            if (kind := cls.class_of(key)) is None:
                errors.append({"type": "extra_forbidden", "loc": (key,), "input": given})
            elif given is not None:
                checked[key] = _validated(kind, key, given, errors)
        try:
            settings = handler(checked)
        except ValidationError as error:
            errors[:0] = error.errors()
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return settings

    def by_key(self) -> dict[str, Any]:
        return super().by_key() | {key: value for key, value in (self.model_extra or {}).items() if value}

    def held(self) -> Iterator[tuple[str, Any]]:
        """Each instance with its dotted key: built-in kinds first, and the others by the alphabet."""
        extra = self.model_extra or {}
        order = list(registry.built_in(self.held_role))
        for kind in sorted(extra, key=lambda kind: (order.index(kind) if kind in order else len(order), kind)):
            if isinstance(extra[kind], list):
                yield from ((f"{kind}.{number}", entry) for number, entry in enumerate(extra[kind]))
            elif extra[kind] is not None:
                yield kind, extra[kind]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A kind of which there is none reads as None."""
            try:
                return super().__getattr__(name)
            except AttributeError:
                if name.startswith("_") or registry.find(self.held_role, name) is None:
                    raise
                return None


def _validated(kind: type[Settings], key: str, given: Any, errors: list[Any]) -> Any:
    """One instance, or a list of several. What is wrong is added to `errors`."""
    is_list = isinstance(given, list)
    found = []
    for number, entry in enumerate([entry for entry in given if entry is not None] if is_list else [given]):
        try:
            found.append(kind.model_validate(entry))
        except ValidationError as error:
            place = (key, number) if is_list else (key,)
            errors += [{**fault, "loc": (*place, *fault["loc"])} for fault in error.errors()]
    return found[0] if len(found) == 1 else found or None
