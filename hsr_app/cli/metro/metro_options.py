"""The flags of `hsr metro`, and the inputs and search that they stand for."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from hsr.formats import bundled
from hsr.model.ato import StorageModel
from hsr.model.energy import Objective
from hsr.model.line import Line
from hsr.model.train import Train
from hsr_app.cli.common import options
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.options import duration_option, number_option

if TYPE_CHECKING:
    from hsr.metro.search import Search

_SHORT_OBJECTIVES: dict[str, Objective] = {
    "pantograph": "pantograph_gross",
    "substation": "substation_net",
}

FromOption = Annotated[
    str | None, typer.Option("--from", metavar="STATION", help="Default: the line's first station.")
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="STATION", help="Default: the line's last station.")
]
NextOption = Annotated[
    str | None, typer.Option("--to", metavar="STATION", help="Its neighbour. Default: the next.")
]
RoundTripOption = Annotated[bool, typer.Option("--round-trip", help="Add the runs back.")]
GridOption = Annotated[
    Literal["fixed-block", "cbtc"],
    typer.Option(
        "--grid",
        help="The commands that the signalling can send. fixed-block has 156: brake at 0.6-0.75 "
        "m/s2 by 0.05, hold or coast at 30-75 km/h by 5, re-motor at 10-30 by 10. cbtc has 20,860: "
        "brake at 0.6-0.8 by 0.05, hold at 30-80 by 0.25, coast at 30-80 by 0.5, re-motor at 5-50 "
        "by 1. Coasting starts more than 5 km/h above re-motoring.",
    ),
]
MethodOption = Annotated[
    Literal["exhaustive", "mopso"] | None,
    typer.Option("--method", help="Try every command (the default), or fly a particle swarm."),
]
ContinuousOption = Annotated[
    bool, typer.Option("--continuous", help="Any command within the CBTC bounds, found by mopso.")
]
ObjectiveOption = Annotated[
    Literal["pantograph", "substation", Objective] | None,
    typer.Option(
        "--objective",
        metavar="ENERGY",
        help="The energy to cut: pantograph_gross (the default, or just pantograph), "
        "pantograph_net, substation_gross or substation_net (or just substation).",
    ),
]
ScenarioOption = Annotated[
    int | None,
    typer.Option(
        "--scenario",
        metavar="N",
        min=1,
        max=12,
        help="Take the two coefficients that Domínguez (2013) gives for Madrid's Line 3. Off-peak: "
        "1 no equipment, 2 exchange between trains, 3 exchange and inverters, and 4-6 the same "
        "with storage. 7-12 are the same at the peak. Default for a substation objective: 2.",
    ),
]
RecoveryOption = Annotated[
    float | None,
    number_option(
        "--recovery", "kWh saved at the substations for each regenerated.", 0, 1.5, "SHARE"
    ),
]
LossOption = Annotated[
    float | None,
    number_option(
        "--loss-coefficient", "The share of supply that reaches trains.", 0.5, 1, "SHARE"
    ),
]
LoadOption = Annotated[
    float | None,
    number_option(
        "--load", "Design at this share of full load. Default: load_t.", 0, 200, "PERCENT"
    ),
]
VetoOption = Annotated[
    list[str] | None,
    typer.Option("--veto", metavar="PATTERN", help="Refuse a pattern, as T-D-RM-D-BS. Repeatable."),
]
RobustOption = Annotated[
    bool,
    typer.Option(
        "--robust",
        help="Refuse commands that change their pattern or break a rule at a checked load. "
        "Like --veto, it never removes profile 0.",
    ),
]
CheckLoadOption = Annotated[
    list[float] | None,
    number_option(
        "--check-load",
        "A load to check. Repeatable. Default: 10, 50, 70, 90, 100.",
        0,
        200,
        "PERCENT",
    ),
]
MaxExtraOption = Annotated[
    float, duration_option("--max-extra", "The most that the slowest profile adds to flat out.")
]
FlatSlopeOption = Annotated[
    float,
    number_option(
        "--flat-slope",
        "Profile 3 is where a further second saves fewer kWh than this (assumed).",
        0,
        1000,
        "KWH_PER_S",
    ),
]
ParticlesOption = Annotated[
    int, typer.Option("--particles", metavar="N", min=4, max=1000, help="The size of the swarm.")
]
IterationsOption = Annotated[
    int, typer.Option("--iterations", metavar="N", min=1, max=200, help="How long it flies.")
]
ExistingOption = Annotated[
    Path | None,
    typer.Option(
        "--existing",
        metavar="FILE",
        help="The commands in service, to compare with: a table like profiles.csv.",
    ),
]
ModelOption = Annotated[
    StorageModel | None,
    typer.Option("--model", help="Default: the train's [storage] model, or supercapacitor."),
]
ChargeOption = Annotated[
    float, number_option("--initial-charge", "The charge at the first station.", 0, 100, "PERCENT")
]
TimeOption = Annotated[
    float | None,
    duration_option("--time", "Running time. Default: today's flat out plus 10%, rounded up."),
]
ReturnTimeOption = Annotated[
    float | None, duration_option("--return-time", "Running time back, if it differs.")
]
ZoneOption = Annotated[
    float,
    number_option("--station-zone", "The nearly level length at each end.", 1, 2000, "METRES"),
]
MinSegmentOption = Annotated[
    float, number_option("--min-segment", "No gradient is shorter.", 1, 5000, "METRES")
]
MinGradientOption = Annotated[
    float, number_option("--min-gradient", "No gradient is flatter.", 0, 200, "PERMIL")
]
MaxGradientOption = Annotated[
    float, number_option("--max-gradient", "No gradient is steeper.", 0, 200, "PERMIL")
]


def load_inputs(line: Path | None, train: Path | None, load: float | None) -> tuple[Line, Train]:
    """The line and the train, which are the bundled metro's unless given."""
    from hsr.metro.loading import at_load

    inputs = options.load_line(line or bundled.METRO_LINE)
    vehicle = options.load_train(train or bundled.METRO_TRAIN, line)
    return inputs, vehicle if load is None else at_load(vehicle, load)


def objective_from(objective: str | None, *coefficients: float | None) -> Objective:
    """The objective's full name. Coefficients alone ask for substation energy."""
    default = "pantograph" if all(each is None for each in coefficients) else "substation"
    name = objective or default
    return _SHORT_OBJECTIVES.get(name, cast(Objective, name))


def _search(
    grid: GridOption = "fixed-block",
    method: MethodOption = None,
    continuous: ContinuousOption = False,
    objective: ObjectiveOption = None,
    scenario: ScenarioOption = None,
    recovery: RecoveryOption = None,
    loss_coefficient: LossOption = None,
    vetoes: VetoOption = None,
    robust: RobustOption = False,
    check_loads: CheckLoadOption = None,
    max_extra_s: MaxExtraOption = 20.0,
    flat_slope: FlatSlopeOption = 0.05,
    particles: ParticlesOption = 80,
    iterations: IterationsOption = 50,
    seed: options.SeedOption = 0,
) -> "Search":
    from hsr.metro.search import Search

    with options.checking("The search"):
        return Search(
            grid=grid,
            method=method or ("mopso" if continuous else "exhaustive"),
            continuous=continuous,
            objective=objective_from(objective, scenario, recovery, loss_coefficient),
            scenario=scenario,
            recovery=recovery,
            loss_coefficient=loss_coefficient,
            vetoes=tuple(vetoes or ()),
            robust=robust,
            loads_percent=tuple(check_loads or Search().loads_percent),
            max_extra_s=max_extra_s,
            flat_kwh_per_s=flat_slope,
            particles=particles,
            iterations=iterations,
            seed=seed,
        )


SearchFlags = Annotated["Search", FlagGroup(_search)]
