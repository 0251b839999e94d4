"""The settings that hold a site's devices, and give each its name."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import model_validator

from hearthgrid.agents.devices.base import Device, ImpliedDevice
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import HoldsKinds

SomeDevice = TypeVar("SomeDevice", bound=Device)


class HoldsDevices(HoldsKinds):
    held_role = "device"

    def implied(self) -> list[ImpliedDevice]:
        return []

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for name, count in Counter(self._names()).items():
            if count > 1:
                raise BadValueError(f"{count} of its devices are called '{name}'", "Give each a `name` of its own.")
            if not name.strip() or not name.isprintable():
                raise BadValueError(f"{name!r} cannot be the name of a device", "Use visible characters.")
        return self

    def _names(self) -> list[str]:
        """A device without a name goes by its kind, and in a list by its kind and its place, counted from 1."""
        places = [(device, key.partition(".")[2]) for key, device in self._keyed]
        unnamed = [f"{device.kind}_{int(place) + 1}" if place else device.kind for device, place in places]
        return [
            usual if device.name is None else device.name for (device, _), usual in zip(places, unnamed, strict=True)
        ]

    @cached_property
    def _keyed(self) -> list[tuple[str, Device]]:
        return [*((next(iter(device.site_keys()), device.kind), device) for device in self.implied()), *self.held()]

    @cached_property
    def devices(self) -> dict[str, Device]:
        """Its devices by name, in the order in which they act."""
        return dict(zip(self._names(), (device for _, device in self._keyed), strict=True))

    @cached_property
    def device_keys(self) -> dict[str, str]:
        """Each device's dotted key under the site, such as `battery` or `battery.1`."""
        return dict(zip(self._names(), (key for key, _ in self._keyed), strict=True))

    def of_type(self, kind: type[SomeDevice]) -> dict[str, SomeDevice]:
        return {name: device for name, device in self.devices.items() if isinstance(device, kind)}

    def with_devices(self, changes: Mapping[str, Device | None]) -> Self:
        """A copy in which the devices named are replaced, removed with None, or added. All keep their names."""
        by_kind: dict[str, list[tuple[str, Device]]] = {kind: [] for kind in self.model_extra or ()}
        values: dict[str, Any] = {key: None for device in self.implied() for key in device.site_keys()}
        for name, device in (self.devices | dict(changes)).items():
            if isinstance(device, ImpliedDevice):
                values |= device.site_keys()
            elif device is not None:
                by_kind.setdefault(device.kind, []).append((name, device))
        for kind, named in by_kind.items():
            usual = [kind] if len(named) == 1 else [f"{kind}_{place + 1}" for place in range(len(named))]
            kept = [
                device if name == (device.name or usual_name) else device.replaced(name=name)
                for (name, device), usual_name in zip(named, usual, strict=True)
            ]
            values[kind] = kept[0] if len(kept) == 1 else kept
        return self.replaced(**{kind: devices or None for kind, devices in values.items()})
