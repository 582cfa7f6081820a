"""The tables of a line: their names and columns, in English and Spanish."""

from dataclasses import dataclass, replace

from hsr.formats.tables.columns import Column
from hsr.model import line

FORMAT = 2


@dataclass(frozen=True)
class LineTable:
    """`name` is also the field of `Line` that holds the rows.

    `hint` follows a warning of unused columns, and says where their like belongs.
    """

    name: str
    row_class: type
    columns: tuple[Column, ...]
    aliases: tuple[str, ...]
    fewest_rows: int = 0
    hint: str = ""


def _names(listed: str) -> tuple[str, ...]:
    return tuple(listed.split(", "))


def _post(name: str, aliases: tuple[str, ...]) -> Column:
    # No line is numbered past the Trans-Siberian's km 9,289.
    return Column(name, "post", aliases, usual=(0, 10_000))


def _ends_of_span(words: str) -> tuple[str, ...]:
    layouts = ("{}", "pk {}", "km {}", "{} pk", "{} post", "{} position", "pk de {}", "km de {}")
    return tuple(layout.format(word) for word in _names(words) for layout in layouts)


def _radius(name: str, aliases: str) -> Column:
    return Column(name, aliases=_names(aliases), unit="m", required=False, usual=(15, 1e6))


POST_NAMES = _names(
    "pk, kp, post, kilometre post, kilometer post, km post, kilometre, kilometer, kilometre point, "
    "position, chainage, location, punto kilometrico, kilometro, posicion"
)
SPEED_NAMES = _names("speed, velocity, velocidad, vel, v")
_START_NAMES = _ends_of_span("start, from, begin, inicio, inicial, ini, desde, origen")
_END_NAMES = _ends_of_span("end, to, until, fin, final, hasta")

_KM = _post("km", POST_NAMES)
_SPAN = (_post("start_km", _START_NAMES), _post("end_km", _END_NAMES))
# Stepwise tables are often kept as spans; then each must end where the next begins.
_STEP = (_post("km", POST_NAMES + _START_NAMES + ("start km",)), replace(_SPAN[1], required=False))
_NAME = Column(
    "name",
    "text",
    _names(
        "station, station name, stop, stop name, place, point, timing point, nombre, estacion, "
        "nombre estacion, nombre de la estacion, dependencia, parada, punto"
    ),
)
_SPEED = Column(
    "speed_kmh",
    aliases=SPEED_NAMES
    + _names(
        "limit, speed limit, max speed, maximum speed, line speed, vmax, velocidad maxima, "
        "velocidad max, vel max, limite, limite de velocidad, limitacion"
    ),
    unit="kmh",
    usual=(5, 1000),
)
_GRADIENT = Column(
    "gradient_permil",
    aliases=_names("slope, grade, incline, pendiente, rampa, gradiente, inclinacion, declividad"),
    unit="permil",
    usual=(0, 500),
)
_VERTICAL_CURVE = Column(
    "kv_m",
    aliases=_names("vertical curve, vertical radius, acuerdo, acuerdo vertical, parametro kv"),
    unit="m",
    required=False,
    usual=(100, 1e7),
)
_RADII = (
    _radius("start_radius_m", "radius start, radius at start, radio inicial, radio inicio"),
    _radius("end_radius_m", "radius end, radius at end, radio final, radio fin"),
    _radius("radius_m", "radio, r, curve radius"),
)
_FACTOR = Column(
    "factor",
    aliases=_names("tunnel factor, factor de tunel, factor tunel, coeficiente"),
    required=False,
    usual=(0, 100),
)
_SUPPLY = (
    _post(
        "substation_km",
        _names("substation pk, substation post, pk subestacion, km subestacion, subestacion pk"),
    ),
    Column("name", "text", _names("nombre, substation name, subestacion"), required=False),
    Column("voltage_kv", "number", _names("tension, voltaje"), "kv", False, usual=(0.5, 100)),
    Column("power_factor", "number", _names("factor de potencia, cos phi"), "share", False),
    Column("resistance_ohm_per_km", "number", ("resistencia",), "ohm_per_km", False, usual=(0, 10)),
    Column("regeneration_share", "number", ("regeneracion",), "share", False),
)
_COORDINATES = (
    Column("lat", aliases=("latitude", "latitud"), unit="deg", usual=(0, 90)),
    Column("lon", aliases=("longitude", "longitud", "lng", "long"), unit="deg", usual=(0, 180)),
)


def _word(name: str, aliases: str) -> Column:
    return Column(name, "text", _names(aliases), required=False, refuses_slips=False)


def _power(name: str, aliases: str, *, required: bool) -> Column:
    return Column(name, "number", _names(aliases), "kw", required, True, usual=(50, 100_000))


_DIRECTION = _word("direction", "direction of travel, sentido, sentido de marcha")
_CATEGORY = _word("category", "train category, categoria, tipo de tren")
_CROSS_SECTION = Column(
    "cross_section_m2",
    aliases=("seccion transversal",),
    unit="m2",
    required=False,
    usual=(5, 500),
    refuses_slips=False,
)
_JUMP = (
    _post("km_before", _names("before, pk before, post before, pk anterior, km anterior")),
    _post("km_after", _names("after, pk after, post after, pk posterior, km posterior")),
    Column("then", "text", _names("counting, sense, direction, sentido"), required=False),
)
_POWERS = (
    _power("max_power_kw", "power, power limit, potencia, potencia maxima", required=True),
    _power("max_regeneration_kw", "regeneration, regeneracion maxima", required=False),
)
_OF_LIMITS = "A limit for some trains only is a row of its own, with a direction or a category."
_OF_TIMES = "Times belong in a service, or in --pass."

LINE_TABLES = (
    LineTable(
        "stations",
        line.Place,
        (_NAME, _KM, _DIRECTION, _word("overtaking", "adelantamiento")),
        _names("station, stops, estaciones"),
        fewest_rows=2,
    ),
    LineTable(
        "speed_limits",
        line.SpeedLimit,
        (*_STEP, _SPEED, _DIRECTION, _CATEGORY),
        _names(
            "speed limit, limits, speeds, velocidades, velocidades maximas, limites, "
            "limites de velocidad, limites velocidad"
        ),
        fewest_rows=1,
        hint=_OF_LIMITS,
    ),
    LineTable(
        "gradients",
        line.Gradient,
        (*_STEP, _GRADIENT, _VERTICAL_CURVE, _DIRECTION),
        _names("gradient, slopes, grades, pendientes, rampas, rasantes, gradientes"),
    ),
    LineTable("curves", line.Curve, (*_SPAN, *_RADII, _DIRECTION), _names("curve, curvas")),
    LineTable(
        "tunnels",
        line.Tunnel,
        (*_SPAN, _FACTOR, _CROSS_SECTION, _DIRECTION),
        _names("tunnel, tuneles"),
    ),
    LineTable(
        "neutral_sections",
        line.Span,
        (*_SPAN, _DIRECTION),
        _names("neutral section, neutral zones, zonas neutras, secciones neutras"),
    ),
    LineTable(
        "substations",
        line.Substation,
        (*_SPAN, *_SUPPLY, _DIRECTION),
        _names("substation, subestaciones"),
        hint="A limit on power belongs in the table power_limits.",
    ),
    LineTable(
        "temporary_limits",
        line.TemporaryLimit,
        (*_SPAN, _SPEED, _DIRECTION, _CATEGORY),
        _names(
            "temporary limit, temporary speed limits, temporary speed restrictions, tsr, ltv, "
            "limitaciones temporales, limitaciones temporales de velocidad, limites temporales"
        ),
        hint=_OF_LIMITS,
    ),
    LineTable(
        "timing_points",
        line.Place,
        (_NAME, _KM, _DIRECTION),
        _names("timing point, puntos de paso, puntos de control"),
        hint=_OF_TIMES,
    ),
    LineTable(
        "geometry",
        line.GeometryPoint,
        (_KM, *_COORDINATES, _DIRECTION),
        _names("geometria, coordenadas"),
    ),
    LineTable(
        "post_jumps",
        line.PostJump,
        _JUMP,
        _names("post jump, km jumps, chainage breaks, saltos de pk, saltos de kilometraje"),
    ),
    LineTable(
        "power_limits",
        line.PowerLimit,
        (*_SPAN, *_POWERS, _DIRECTION),
        _names("power limit, limites de potencia"),
    ),
    LineTable(
        "signals",
        line.Signal,
        (_KM, _word("name", "signal, signal name, nombre, senal"), _DIRECTION),
        _names("signal, marker boards, senales"),
    ),
)

KEY_AND_VALUE = (
    Column("key", "text", ("clave",)),
    Column("value", "text", ("valor",), may_be_blank=True),
)
TABLE_NAMES = {each.name: each.aliases for each in LINE_TABLES} | {
    "about": ("acerca de",),
    "signalling": ("signaling", "senalizacion"),
}
# The tables that came with format 2.
LATER_TABLES = ("post_jumps", "power_limits", "signals", "signalling")
