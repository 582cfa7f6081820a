"""The words of a driver's sheet, in each language."""

from hsr.model.errors import InputError

_LANGUAGES = ("en", "es")
_WORDS = {
    "decimal_mark": (".", ","),
    "title": ("DRIVING SHEET", "HOJA DE CONDUCCIÓN"),
    "running_time": ("Running time", "Tiempo de marcha"),
    "timetabled": ("timetabled {time}", "concedido {time}"),
    "under_way": ("from km {km} at {speed} km/h", "desde el PK {km} a {speed} km/h"),
    "notice": ("{notice}", "Datos ilustrativos o supuestos. {notice}"),
    "post": ("km", "PK"),
    "from_post": ("From km", "Desde PK"),
    "to_post": ("To km", "Hasta PK"),
    "instruction": ("Instruction", "Consigna"),
    "time": ("Time", "Tiempo"),
    "clock": ("Time", "Hora"),
    "place": ("Place", "Punto"),
    "hold": ("HOLD {speed} km/h", "MANTENER {speed} km/h"),
    "hold_detail": ("Let the speed rise downhill", "Dejar subir la velocidad en pendiente"),
    "ease_detail": (
        "Coast down to it; brake only for a limit",
        "Bajar en deriva; frenar solo por un límite",
    ),
    "ease_brief": (", coast to it", ", bajar en deriva"),
    "coast": ("COAST", "DERIVA"),
    "coast_detail": ("Power off, from about {speed} km/h", "Sin tracción, desde unos {speed} km/h"),
    "flat_out": ("FLAT OUT", "MARCHA TENDIDA"),
    "flat_out_detail": ("Run at the limit", "Circular a la velocidad máxima"),
    "service": ("BRAKE", "FRENAR"),
    "electric": ("ELECTRIC BRAKE", "FRENO ELÉCTRICO"),
    "brake_detail": ("From about {speed} km/h to the stop", "Desde unos {speed} km/h hasta parar"),
    "brake_steps_detail": (
        "In the steps listed below; coast between them",
        "En los escalones de abajo; deriva entre ellos",
    ),
    "brake_steps_brief": (", in steps", ", por escalones"),
    "stop": ("STOP", "PARADA"),
    "profile": ("Expected speed and limits (km/h)", "Velocidad prevista y límites (km/h)"),
    "passing": ("Passing times", "Tiempos de paso"),
    "service_points": ("Service braking", "Frenado de servicio"),
    "electric_points": ("Electric braking starts", "Inicio del freno eléctrico"),
    "neutral": ("Neutral sections", "Zonas neutras"),
    "temporary": ("Temporary limits", "Limitaciones temporales"),
    "none": ("None", "Ninguna"),
    "more": ("{count} more not shown", "{count} más sin mostrar"),
    "rules": (
        "Signals and speed limits always come first. Hold: full power up to the speed, then just "
        "enough to keep it; above it, coast. No traction in neutral sections.",
        "Las señales y los límites de velocidad prevalecen siempre. Mantener: tracción máxima "
        "hasta la velocidad, luego la justa para conservarla; por encima, deriva. Sin "
        "tracción en las zonas neutras.",
    ),
    "service_rule": (
        "Braking points are for {deceleration} m/s².",
        "Los puntos de frenado suponen {deceleration} m/s².",
    ),
    "electric_rule": (
        "Brake with the full electric brake, up to {deceleration} m/s². Add friction in neutral "
        "sections, at low speed, and wherever the train would not slow in time.",
        "Frenar con todo el freno eléctrico, hasta {deceleration} m/s². Añadir fricción en zonas "
        "neutras, a baja velocidad y donde el tren no reduzca a tiempo.",
    ),
}


def words_in(language: str) -> dict[str, str]:
    if language not in _LANGUAGES:
        raise InputError(f"Sheets come in {' or '.join(_LANGUAGES)}, not in '{language}'.")
    return {key: each[_LANGUAGES.index(language)] for key, each in _WORDS.items()}
