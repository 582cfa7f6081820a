"""What the advisor says to people, in English and Spanish.

A message is a phrase's key and its values. A value whose name ends in `_s` is a duration, and
a post that occurs twice is its spelling.
"""

from collections.abc import Mapping
from typing import Literal

from hsr.model.units import format_duration

Language = Literal["en", "es"]
Values = dict[str, float | str]

PHRASES: dict[str, tuple[str, str]] = {
    # Why the advice changed.
    "timetable": ("The timetable's sheet", "La hoja de marcha del horario"),
    "behind": ("Over {threshold_s} behind", "Más de {threshold_s} de retraso"),
    "falls_short": (
        "The old sheet would not reach the stop",
        "Con la hoja anterior el tren no llegaría a la parada",
    ),
    "recovered": ("Time is being won back", "Se está recuperando tiempo"),
    "late": (
        "The old sheet would arrive {miss_s} late",
        "Con la hoja anterior llegaría con {miss_s} de retraso",
    ),
    "early": (
        "The old sheet would arrive {miss_s} early",
        "Con la hoja anterior llegaría con {miss_s} de adelanto",
    ),
    "time_to_spare": ("There is time to spare", "Sobra tiempo"),
    "restriction": (
        "Restriction of {speed_kmh} km/h from km {start_km} to {end_km}",
        "Limitación a {speed_kmh} km/h del km {start_km} al {end_km}",
    ),
    "restrictions": (
        "Restriction of {speed_kmh} km/h from km {start_km} to {end_km}, and {more} more",
        "Limitación a {speed_kmh} km/h del km {start_km} al {end_km}, y {more} más",
    ),
    "restriction_lifted": ("Restriction lifted", "Limitación levantada"),
    "green_wave": (
        "Keeping clear of {train} ahead, critical near km {km}",
        "Marcha ajustada al tren precedente {train}, con el punto crítico cerca del km {km}",
    ),
    "line_clearing": (
        "The line ahead clears sooner than was forecast",
        "La vía queda libre antes de lo previsto",
    ),
    "orders": ("New orders from traffic control", "Nuevas órdenes del puesto de mando"),
    "window": (
        "The old sheet would miss the passing time at {place}",
        "Con la hoja anterior no cumpliría la hora de paso por {place}",
    ),
    # Warnings.
    "overspeed": (
        "Overspeed: {speed_kmh} km/h in a limit of {limit_kmh}",
        "Exceso de velocidad: {speed_kmh} km/h con un límite de {limit_kmh}",
    ),
    "overspeed_ahead": (
        "Too fast for the limit of {limit_kmh} km/h at km {km}",
        "Velocidad excesiva para el límite de {limit_kmh} km/h del km {km}",
    ),
    "position_lost": ("No position for {age_s}", "Sin posición desde hace {age_s}"),
    "position_in_doubt": (
        "The position reports contradict each other",
        "Las posiciones recibidas se contradicen",
    ),
    "conflict": (
        "Too close to {train} ahead: expect a restrictive signal near km {km}",
        "Demasiado cerca del tren precedente {train}: señal restrictiva probable cerca del km {km}",
    ),
    "would_stall": (
        "The train would stall at km {km}. Call traffic control",
        "El tren quedaría detenido en el km {km}. Avise al puesto de mando",
    ),
    "wrong_direction": (
        "The train is moving against the direction of this run",
        "El tren circula en sentido contrario al de este servicio",
    ),
    "not_started": (
        "The train is not yet at {stop}, where this stretch starts",
        "El tren aún no está en {stop}, donde empieza este trayecto",
    ),
    "against_advice": (
        "Signals come first. Advice resumes when the train pulls away",
        "Las señales tienen prioridad. Las indicaciones volverán cuando el tren acelere",
    ),
    "clock_fast": (
        "The reports' clock is {offset_s} fast and not steady. Set it, or send no time",
        "El reloj de las posiciones adelanta {offset_s} y no es estable. Ajústelo o no envíe hora",
    ),
    "clock_slow": (
        "The reports are {offset_s} old when they arrive. Check their clock and the network",
        "Las posiciones llegan con {offset_s} de retraso. Revise su reloj y la red",
    ),
    "window_missed": (
        "{place} will be passed {miss_s} outside its window",
        "El paso por {place} quedará {miss_s} fuera de su ventana",
    ),
    "off_line": (
        "The reported positions are not on this run's line",
        "Las posiciones recibidas no están en la línea de este servicio",
    ),
    "inaccurate": (
        "The reported positions are too inaccurate to use",
        "Las posiciones recibidas son demasiado imprecisas",
    ),
    "implausible": (
        "The train cannot be where, or as fast as, the reports say",
        "La posición o la velocidad recibidas no son posibles",
    ),
    "repeated": (
        "The reports repeat an old position or time",
        "Las posiciones recibidas repiten un punto o una hora anteriores",
    ),
}


def say(phrase: str, values: Mapping[str, float | str], language: Language = "en") -> str:
    english, spanish = PHRASES[phrase]
    spelt = {name: _spelt(name, value, language) for name, value in values.items()}
    return (spanish if language == "es" else english).format_map(spelt)


def _spelt(name: str, value: float | str, language: Language) -> str:
    if isinstance(value, str):
        return value
    if name.endswith("_s"):
        return format_duration(value)
    number = f"{value:.10g}"
    return number.replace(".", ",") if language == "es" else number
