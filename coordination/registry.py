"""Every coordination by name, with what it can do. Other code asks for a capability, and does not compare names."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hearthgrid.coordination.admm.coordination import Distributed
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.central.coordination import Central
from hearthgrid.coordination.contract import CoordinationMethod, Neighbourhood
from hearthgrid.coordination.conventional import Conventional
from hearthgrid.coordination.independent import Independent
from hearthgrid.coordination.market.column_generation.coordination import ColumnGeneration, RoundLimits
from hearthgrid.coordination.market.plugin import Coordination, PluginCoordination
from hearthgrid.coordination.trading.tuning import IterationLimits
from hearthgrid.core import colours, registry
from hearthgrid.core.series import Memory


@dataclass(frozen=True)
class MethodOptions:
    """The settings that only some coordinations read."""

    max_iterations: int
    admm: AdmmSettings
    admm_limits: IterationLimits
    cold_columns: RoundLimits
    warm_columns: RoundLimits
    make_plugin: Callable[[], Coordination]


@dataclass(frozen=True)
class CoordinationKind:
    """A coordination and its capabilities. The defaults are those of a plug-in."""

    name: str
    make: Callable[[Neighbourhood, Memory, MethodOptions], CoordinationMethod]
    controls: bool = True
    """Whether the dwellings keep their equipment, and controllers steer it."""
    shares: bool = True
    """Whether the sites trade over lines and pipes."""
    solves_one_problem: bool = False
    """Whether one program holds all sites. Only then can a constraint span sites, or the problem go to a file."""
    reads_admm_settings: bool = False
    survives_its_coordinator: bool = False
    """Whether the sites go on trading while the coordinator is down."""
    is_compared_by_default: bool = False
    is_measured_against_central: bool = False
    """Whether a comparison says what it gives up against central control."""
    note_on_impedances: str = ""
    """What a user should know if it runs on lines with impedances."""
    site_step_s: float = 8e-3
    """Roughly the seconds that it takes for one site and step, from which the gain from workers is estimated."""
    display_rank: int = 2
    """A report opens on the run with the lowest rank."""
    colour: str | None = None

    @property
    def is_divisible(self) -> bool:
        """Whether each site solves a problem of its own, so that workers can share the sites."""
        return self.controls and not self.solves_one_problem


def _distributed(street: Neighbourhood, memory: Memory, options: MethodOptions) -> Distributed:
    return Distributed(street, memory, options.admm, options.admm_limits, options.max_iterations)


def _column_generation(street: Neighbourhood, memory: Memory, options: MethodOptions) -> PluginCoordination:
    method = ColumnGeneration(options.max_iterations, options.cold_columns, options.warm_columns)
    return PluginCoordination(street, memory, method)


CONVENTIONAL = CoordinationKind(
    "conventional",
    lambda street, memory, _: Conventional(street),
    controls=False,
    shares=False,
    is_compared_by_default=True,
    site_step_s=5e-5,
    display_rank=4,
    colour=colours.GREY,
)
INDEPENDENT = CoordinationKind(
    "independent",
    lambda street, memory, _: Independent(street, memory),
    shares=False,
    is_compared_by_default=True,
    site_step_s=2e-3,
    display_rank=3,
    colour=colours.ORANGE,
)
CENTRAL = CoordinationKind(
    "central",
    lambda street, memory, _: Central(street, memory),
    solves_one_problem=True,
    is_compared_by_default=True,
    site_step_s=6e-3,
    display_rank=0,
    colour=colours.BLUE,
)
_DISTRIBUTED = CoordinationKind(
    "distributed",
    _distributed,
    reads_admm_settings=True,
    survives_its_coordinator=True,
    is_compared_by_default=True,
    is_measured_against_central=True,
    display_rank=1,
    colour=colours.GREEN,
)
_COLUMN_GENERATION = CoordinationKind(
    ColumnGeneration.kind,
    _column_generation,
    is_measured_against_central=True,
    note_on_impedances="its master problem knows nothing of impedances. Its plans are moved within the limits on "
    "voltage and current only when they are settled, and can cost far more than those of central control.",
    site_step_s=0.1,
    display_rank=1,
    colour=colours.PINK,
)
_PLUG_IN = CoordinationKind(
    "", lambda street, memory, options: PluginCoordination(street, memory, options.make_plugin())
)

BUILT_IN = {kind.name: kind for kind in (CONVENTIONAL, INDEPENDENT, CENTRAL, _DISTRIBUTED, _COLUMN_GENERATION)}
COMPARED_BY_DEFAULT = tuple(kind for kind in BUILT_IN.values() if kind.is_compared_by_default)

# Plug-ins may take the other names, so that a new built-in coordination breaks no script.
registry.add_built_in("coordination", dict.fromkeys(kind.name for kind in COMPARED_BY_DEFAULT))


def coordination_named(name: str) -> CoordinationKind:
    """Any name that is not built in is a plug-in's. It need not be registered, so that its stored results open."""
    if name in BUILT_IN and registry.find("coordination", name) is None:
        return BUILT_IN[name]
    return replace(_PLUG_IN, name=name)
