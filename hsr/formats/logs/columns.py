"""The columns that a log may have, with their other names."""

from hsr.formats.native.line_tables import POST_NAMES, SPEED_NAMES
from hsr.formats.tables.columns import Column, Kind


def _optional(name: str, unit: str, aliases: str, kind: Kind = "number") -> Column:
    return Column(name, kind, tuple(aliases.split(", ")), unit, required=False, sampled=True)


def _part(name: str, aliases: str, kind: Kind = "number") -> Column:
    """A part of the time, which no row may lack."""
    return Column(name, kind, tuple(aliases.split(", ")))


TIME = _part(
    "time_s",
    "t, timestamp, datetime, date and time, tiempo, hora, fecha hora, fecha y hora",
    "timestamp",
)
CLOCK_PARTS = (
    _part("date", "fecha", "text"),
    _part("year", "año"),
    _part("month", "mes"),
    _part("day", "dia"),
    _part("hour", "hours, hh, horas"),
    _part("minute", "minutes, min, minuto, minutos"),
    _part("second", "seconds, sec, ss, segundo, segundos"),
    _part("millisecond", "milliseconds, ms, msec, milisegundo, milisegundos"),
    _part("sample", "sample number, sample no, sample counter, counter, muestra, contador"),
    _optional("rate_hz", "hz", "sample rate, sampling rate, frecuencia de muestreo"),
)
POSITIONS = (
    _optional("latitude", "deg", "lat, latitud, gps latitude, gps lat"),
    _optional("longitude", "deg", "lon, lng, long, longitud, gps longitude, gps lon"),
    _optional("fix", "", "fix type, fix quality, position type, gps fix, gps quality", "text"),
)
METERS = (
    _optional("energy_kwh", "kwh", "net energy, energy net, energy meter, energia, energia neta"),
    _optional(
        "energy_drawn_kwh",
        "kwh",
        "energy consumed, consumed energy, drawn energy, active energy consumed, energia consumida",
    ),
    _optional(
        "energy_returned_kwh",
        "kwh",
        "energy regenerated, regenerated energy, returned energy, active energy regenerated, "
        "energia devuelta, energia regenerada",
    ),
)
COLUMNS = (
    TIME,
    Column("speed_kmh", "number", SPEED_NAMES, "kmh", required=False, usual=(0, 700), sampled=True),
    Column("km", "post", POST_NAMES, required=False, sampled=True),
    _optional("distance_m", "m", "odometer, displacement, distancia, odometro, recorrido"),
    _optional(
        "force_kn",
        "kn",
        "motor force, traction force, tractive effort, traction, effort, fuerza, esfuerzo",
    ),
    _optional("electric_brake_kn", "kn", "electric brake force, freno electrico"),
    _optional("friction_brake_kn", "kn", "friction brake force, air brake, freno neumatico"),
    _optional("voltage_kv", "kv", "line voltage, catenary voltage, tension, voltaje"),
    _optional("current_a", "a", "line current, corriente, intensidad"),
    _optional("power_factor", "share", "cos phi, factor de potencia"),
    _optional("pantograph_power_kw", "kw", "power, line power, potencia, potencia pantografo"),
    _optional(
        "auxiliary_power_kw",
        "kw",
        "auxiliary, auxiliaries, aux, aux power, auxiliares, potencia auxiliar, "
        "potencia auxiliares",
    ),
    _optional("station", "", "stop, estacion, parada", "text"),
    _optional("notice", "", "aviso", "text"),
    *POSITIONS,
    *METERS,
    *CLOCK_PARTS,
)
BY_NAME = {each.name: each for each in COLUMNS}

# Beyond these, a value is in another unit or is a recorder's code for "no reading".
POSSIBLE = {
    "speed_kmh": (-5, 700),
    "km": (-1e5, 1e5),
    "distance_m": (-1e11, 1e11),
    "force_kn": (-3000, 3000),
    "electric_brake_kn": (-3000, 3000),
    "friction_brake_kn": (-10_000, 10_000),
    "voltage_kv": (-1, 60),
    "current_a": (-20_000, 20_000),
    "power_factor": (-1, 1),
    "pantograph_power_kw": (-50_000, 50_000),
    "auxiliary_power_kw": (-100, 10_000),
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    **{each.name: (-1e12, 1e12) for each in METERS},
}
# What may be logged car by car, and add up to the train's.
ADDITIVE = {name for name in POSSIBLE if name.endswith(("_kn", "_a", "_kw", "_kwh"))}


def has_time(names: set[str]) -> bool:
    return not names.isdisjoint({"time_s", "date", "second", "millisecond", "sample"})


def has_motion(names: set[str]) -> bool:
    return bool(names & {"speed_kmh", "km", "distance_m"}) or names >= {"latitude", "longitude"}
