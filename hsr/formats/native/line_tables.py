"""The tables of a line: their names and columns, in English and Spanish."""

from dataclasses import dataclass, replace

from hsr.formats.tables.columns import Column
from hsr.model import line

FORMAT = 1


@dataclass(frozen=True)
class LineTable:
    """`name` is also the field of `Line` that holds the rows."""

    name: str
    row_class: type
    columns: tuple[Column, ...]
    aliases: tuple[str, ...]
    required: bool = False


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

LINE_TABLES = (
    LineTable("stations", line.Place, (_NAME, _KM), _names("station, stops, estaciones"), True),
    LineTable(
        "speed_limits",
        line.SpeedLimit,
        (*_STEP, _SPEED),
        _names(
            "speed limit, limits, speeds, velocidades, velocidades maximas, limites, "
            "limites de velocidad, limites velocidad"
        ),
        True,
    ),
    LineTable(
        "gradients",
        line.Gradient,
        (*_STEP, _GRADIENT, _VERTICAL_CURVE),
        _names("gradient, slopes, grades, pendientes, rampas, rasantes, gradientes"),
    ),
    LineTable("curves", line.Curve, (*_SPAN, *_RADII), _names("curve, curvas")),
    LineTable("tunnels", line.Tunnel, (*_SPAN, _FACTOR), _names("tunnel, tuneles")),
    LineTable(
        "neutral_sections",
        line.Span,
        _SPAN,
        _names("neutral section, neutral zones, zonas neutras, secciones neutras"),
    ),
    LineTable(
        "substations", line.Substation, (*_SPAN, *_SUPPLY), _names("substation, subestaciones")
    ),
    LineTable(
        "temporary_limits",
        line.TemporaryLimit,
        (*_SPAN, _SPEED),
        _names(
            "temporary limit, temporary speed limits, temporary speed restrictions, tsr, ltv, "
            "limitaciones temporales, limitaciones temporales de velocidad, limites temporales"
        ),
    ),
    LineTable(
        "timing_points",
        line.Place,
        (_NAME, _KM),
        _names("timing point, puntos de paso, puntos de control"),
    ),
    LineTable(
        "geometry", line.GeometryPoint, (_KM, *_COORDINATES), _names("geometria, coordenadas")
    ),
)

ABOUT = LineTable(
    "about",
    dict,
    (Column("key", "text", ("clave",)), Column("value", "text", ("valor",), may_be_blank=True)),
    ("acerca de",),
)

TABLE_NAMES = {each.name: each.aliases for each in (*LINE_TABLES, ABOUT)}
