"""The flags that commands share, and the values and files that they stand for."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from pydantic import ValidationError

from hsr.formats import bundled
from hsr.formats.times import parse_clock, parse_duration
from hsr.model.energy import Objective
from hsr.model.errors import InputError
from hsr.model.line import Line, TemporaryLimit
from hsr.model.posts import is_spelt, parse_post
from hsr.model.rates import Rates
from hsr.model.target import PASS_TOLERANCE_S, Target, Window
from hsr.model.train import Train
from hsr_app.cli.common.groups import FlagGroup

if TYPE_CHECKING:
    from hsr.simulation.stretch import Stretch

DEFAULT_RATES = Rates()


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"'{text}' is not a number")
    whole, comma, decimals = text.strip().partition(",")
    if comma and len(decimals) == 3 and whole.lstrip("+-0"):
        raise InputError(f"'{text}' is ambiguous: write {whole}{decimals} or {whole}.{decimals}")
    return value


def flag_parser(parse: Callable[[str], Any]) -> Callable[[Any], Any]:
    """Have Typer name the flag in the error. Defaults come here too, and are taken as given."""

    def parse_flag(text: Any) -> Any:
        try:
            return parse(text) if isinstance(text, str) else text
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parse_flag


def number_option(flag: str, help: str, low: float, high: float, metavar: str = "NUMBER") -> Any:
    """A flag for a finite number from `low` to `high`. Typer's own floats let NaN through."""

    def parse(text: str) -> float:
        value = _number(text)
        if not low <= value <= high:
            raise InputError(f"{text} is out of range: give a number from {low:g} to {high:g}")
        return value

    return typer.Option(flag, help=help, metavar=metavar, parser=flag_parser(parse))


def _post(text: str) -> float:
    km = parse_post(text) if is_spelt(text) else _number(text)
    if abs(km) > 1e5:
        raise InputError(f"{text} is out of range: give a number from -100000 to 100000")
    return km


def post_option(flag: str, help: str) -> Any:
    """A flag for a post, which may be spelt as 26+1100 or 26.5#2."""
    return typer.Option(flag, help=help, metavar="KM", parser=flag_parser(_post))


def duration_option(flag: str, help: str) -> Any:
    """A flag for seconds, m:ss or h:mm:ss. The command gets seconds."""
    return typer.Option(flag, help=help, metavar="TIME", parser=flag_parser(parse_duration))


LineOption = Annotated[
    Path | None,
    typer.Option(
        "--line", metavar="PATH", help="The line: a folder or a file. Default: the bundled example."
    ),
]
TrainOption = Annotated[
    Path | None,
    typer.Option("--train", metavar="PATH", help="The train's file. Default: the bundled example."),
]
_FROM = typer.Option(
    "--from", metavar="STATION", help="Where the train starts: a name, or whole words of it."
)
_TO = typer.Option("--to", metavar="STATION", help="Where it stops.")
FromOption = Annotated[str, _FROM]
ToOption = Annotated[str, _TO]
OptionalFromOption = Annotated[str | None, _FROM]
OptionalToOption = Annotated[str | None, _TO]
TimeOption = Annotated[
    float, duration_option("--time", "Running time: seconds, m:ss or h:mm:ss, so 1:10 is 70 s.")
]
ObjectiveOption = Annotated[
    Objective, typer.Option("--objective", help="The energy to cut. Net is gross less regenerated.")
]
SeedOption = Annotated[
    int,
    typer.Option(
        "--seed", metavar="N", min=0, max=2**32 - 1, help="The same seed gives the same result."
    ),
]
LanguageOption = Annotated[
    Literal["en", "es"],
    typer.Option(
        "--language", help="The language of drivers' sheets. Names and notices stay as typed."
    ),
]
DepartureOption = Annotated[
    float | None,
    typer.Option(
        "--departure",
        metavar="HH:MM",
        parser=flag_parser(parse_clock),
        help="Print clock times on the driver's sheet, from this departure.",
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Where to write. Default: a folder in hsr-results/, or no files with --json.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

_AT_KM = post_option("--at-km", "The post where the train's head is now.")
AtKmOption = Annotated[float, _AT_KM]
OptionalAtKmOption = Annotated[float | None, _AT_KM]
SpeedOption = Annotated[float, number_option("--speed", "The train's speed now.", 0, 1000, "KMH")]
LimitOption = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="START:END:KMH", help="A temporary limit between two posts. Repeatable."
    ),
]
PassOption = Annotated[
    list[str] | None,
    typer.Option(
        "--pass",
        metavar="PLACE=EARLIEST..LATEST",
        help="Pass a post, timing point or station between two times from the start. Either may "
        "be left out, as in 140=..18:17. Repeatable.",
    ),
]
PassToleranceOption = Annotated[
    float,
    duration_option(
        "--pass-tolerance", "How far a passing time given as one instant may be missed."
    ),
]
EndSpeedOption = Annotated[
    float,
    number_option("--end-speed", "End the run at this speed, without stopping.", 0, 1000, "KMH"),
]


@contextmanager
def checking(flag: str) -> Iterator[None]:
    """Blame this flag for a value object, built inside, that is refused."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        field = "".join(f"{each}: " for each in fault["loc"] if isinstance(each, str))
        raise InputError(f"{flag}: {field}{message}.") from None
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _rates(
    price: Annotated[
        float,
        number_option(
            "--price", "The price of a kWh. The default is Spain's for traction in 2012.", 0, 1e6
        ),
    ] = DEFAULT_RATES.price_per_kwh,
    co2: Annotated[
        float,
        number_option("--co2", "The CO2 of a kWh. The default is an assumption.", 0, 10, "KG"),
    ] = DEFAULT_RATES.co2_kg_per_kwh,
    currency: Annotated[
        str, typer.Option("--currency", metavar="SIGN", help="The currency of --price.")
    ] = DEFAULT_RATES.currency,
) -> Rates:
    with checking("--currency"):
        return Rates(price, co2, currency=currency)


RatesFlags = Annotated[Rates, FlagGroup(_rates)]


def limits_from(texts: Iterable[str] | None) -> list[TemporaryLimit]:
    """The temporary limits of `--limit`. The posts may come in the order of travel."""
    limits = []
    for text in texts or ():
        with checking(f"--limit {text}"):
            parts = text.split(":")
            if len(parts) != 3:
                raise InputError("write two posts and a speed, such as 30:32.5:160")
            first, second, speed = _post(parts[0]), _post(parts[1]), _number(parts[2])
            if first == second:
                raise InputError("give two different posts")
            start, end = sorted((first, second))
            limits.append(TemporaryLimit(start_km=start, end_km=end, speed_kmh=speed))
    return limits


def windows_from(
    stretch: "Stretch", passes: Iterable[str] | None, tolerance_s: float = PASS_TOLERANCE_S
) -> tuple[Window, ...]:
    """The windows of `--pass`."""
    windows = []
    for text in passes or ():
        with checking(f"--pass {text}"):
            place, _, times = text.rpartition("=")
            first, dots, last = times.partition("..")
            if not place.strip() or not (first + last).strip():
                raise InputError("write a place and its times, such as 140=17:00..18:17")
            earliest_s, latest_s = (
                parse_duration(each) if each.strip() else None
                for each in (first, last if dots else first)
            )
            window = stretch.window(place.strip(), earliest_s, latest_s)
            if window.name and re.fullmatch(r"\d+", window.name) and window.name == place.strip():
                logging.getLogger("hsr").warning(
                    f"--pass {text} is taken at the place {window.place}. For the post, write "
                    f"'km {window.name}'."
                )
            windows.append(window.with_tolerance(tolerance_s))
    return tuple(windows)


def target_from(
    stretch: "Stretch",
    running_time_s: float,
    passes: Iterable[str] | None,
    tolerance_s: float = PASS_TOLERANCE_S,
) -> Target:
    return Target(running_time_s, windows_from(stretch, passes, tolerance_s))


def load_line(path: Path | None) -> Line:
    from hsr.formats.native.line import read_line

    return read_line(path or bundled.LINE)


def load_train(path: Path | None, line: Path | None = None) -> Train:
    """Where `line` is a journey, its figures are laid over the train's."""
    from hsr.formats.native.train import read_train, train_on_line

    return train_on_line(read_train(path) if path else None, line) or read_train(bundled.TRAIN)


def load_stretch(
    line: Path | None,
    train: Path | None,
    origin: str,
    destination: str,
    *,
    at_km: float | None = None,
    speed_kmh: float = 0.0,
    end_speed_kmh: float = 0.0,
    limits: Iterable[str] | None = None,
    ends_km: tuple[float, float] | None = None,
) -> "Stretch":
    """The stretch that the flags describe, with the bundled line or train where none is given."""
    temporary = limits_from(limits)
    inputs = load_line(line), load_train(train, line)
    from hsr.formats.checks.directions import category_warnings
    from hsr.simulation.stretch import Stretch

    for warning in category_warnings(inputs[0], inputs[1:]):
        logging.getLogger("hsr").warning(warning)
    try:
        stretch = Stretch(
            *inputs,
            origin,
            destination,
            start_km=at_km,
            start_speed_kmh=speed_kmh,
            end_speed_kmh=end_speed_kmh,
            ends_km=ends_km,
        )
    except InputError as error:
        if line:
            raise
        raise InputError(f"{error} Without --line, the line is the bundled example.") from None
    ends = stretch.origin_km, stretch.destination_km
    if not ends_km and len(stretch.line.routes(origin, destination)) > 1:
        logging.getLogger("hsr").warning(
            f"The line has more than one route from {stretch.origin} to {stretch.destination}. "
            f"This is the shortest, from km {ends[0]:g} to {ends[1]:g}."
        )
    for limit in temporary:
        with checking("--limit"):
            first_m, last_m = sorted(map(stretch.distance_at, (limit.start_km, limit.end_km)))
        if last_m < stretch.distance_at(ends[0]) or first_m > stretch.length_m:
            logging.getLogger("hsr").warning(
                f"The --limit from km {limit.start_km:g} to {limit.end_km:g} is not between "
                f"{stretch.origin} (km {ends[0]:g}) and {stretch.destination} (km {ends[1]:g})."
            )
    return stretch.with_limits(temporary) if temporary else stretch
