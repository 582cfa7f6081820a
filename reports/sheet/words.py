"""The words of a driver's sheet, in each language."""

from functools import cache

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
    "hold": ("HOLD {held} km/h", "MANTENER {held} km/h"),
    "cap": (", MAX {most}", ", MÁX. {most}"),
    "capped_hold_detail": (
        "Do not let it run above {most} km/h: use the electric brake",
        "No dejar que supere {most} km/h: usar el freno eléctrico",
    ),
    "capped_ease_detail": (
        "Coast while above {held}; above {most} km/h, use the electric brake",
        "Deriva por encima de {held}; por encima de {most} km/h, freno eléctrico",
    ),
    "capped_ease_brief": (", coast above {held}", ", deriva por encima de {held}"),
    "capped_coast_detail": (
        "Power off; above {most} km/h, use the electric brake",
        "Sin tracción; por encima de {most} km/h, freno eléctrico",
    ),
    "hold_detail": ("Let the speed rise downhill", "Dejar subir la velocidad en pendiente"),
    "ease_detail": (
        "Coast while above it; brake only for a limit",
        "En deriva mientras se supere; frenar solo por un límite",
    ),
    "ease_brief": (", coast while above it", ", deriva por encima"),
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
    "brake_to_speed_detail": (
        "From about {speed} down to {end} km/h",
        "Desde unos {speed} hasta {end} km/h",
    ),
    "pass": ("PASS AT {end} km/h", "PASAR A {end} km/h"),
    "one_jump": ("posts jump: {jump}", "salto de PK: {jump}"),
    "many_jumps": ("{count} post jumps", "{count} saltos de PK"),
    "friction_note": (
        "Electric brake down to {speed} km/h, then the service brake.",
        "Freno eléctrico hasta {speed} km/h; después, freno de servicio.",
    ),
    "neutral_note": (
        "Brake before a neutral section, and coast through it.",
        "Frenar antes de cada zona neutra y atravesarla en deriva.",
    ),
    "cap_neutral_note": (
        "MAX does not hold in a neutral section: coast through it.",
        "MÁX. no rige en una zona neutra: atravesarla en deriva.",
    ),
    "cap_note": (
        "MAX: do not let the train run faster; hold it back with the electric brake.",
        "MÁX.: no dejar que el tren vaya más rápido; retenerlo con el freno eléctrico.",
    ),
    "stop": ("STOP", "PARADA"),
    "profile": ("Expected speed and limits (km/h)", "Velocidad prevista y límites (km/h)"),
    "window_key": (" · ▲ passing window", " · ▲ ventana de paso"),
    "window": ("Window", "Ventana"),
    "windows": ("Passing windows", "Ventanas de paso"),
    "earliest": ("Not before", "No antes"),
    "latest": ("Not after", "No después"),
    "power": ("Power limits (kW)", "Límites de potencia (kW)"),
    "drawn": ("Drawn", "Tracción"),
    "returned": ("Returned", "Freno"),
    "jumps": ("Post jumps", "Saltos de PK"),
    "jump_before": ("At km", "En el PK"),
    "jump_after": ("Becomes", "Pasa a ser"),
    "passing": ("Passing times", "Tiempos de paso"),
    "service_points": ("Service braking", "Frenado de servicio"),
    "electric_points": ("Electric braking starts", "Inicio del freno eléctrico"),
    "neutral": ("Neutral sections", "Zonas neutras"),
    "temporary": ("Temporary limits", "Limitaciones temporales"),
    "none": ("None", "Ninguna"),
    "page": ("page {number} of {count}", "página {number} de {count}"),
    "rules": (
        "Signals and speed limits always come first. Hold: full power up to the speed, then just "
        "enough to keep it; above it, coast.",
        "Las señales y los límites de velocidad prevalecen siempre. Mantener: tracción máxima "
        "hasta la velocidad, luego la justa para conservarla; por encima, deriva.",
    ),
    "neutral_rule": ("No traction in neutral sections.", "Sin tracción en las zonas neutras."),
    "service_rule": (
        "Braking points are for {deceleration}.",
        "Los puntos de frenado suponen {deceleration}.",
    ),
    "electric_rule": (
        "Brake with the full electric brake, up to {deceleration}. Add friction {where}at low "
        "speed, and wherever the train would not slow in time.",
        "Frenar con todo el freno eléctrico, hasta {deceleration}. Añadir fricción {where}a baja "
        "velocidad y donde el tren no reduzca a tiempo.",
    ),
    "in_neutral": ("in neutral sections, ", "en zonas neutras, "),
    "at_speed": ("{deceleration} m/s² at {speed} km/h", "{deceleration} m/s² a {speed} km/h"),
    "repeat_rule": (
        "A post that the line has twice ends in # and a number, which changes at each post jump.",
        "Un PK que se repite en la línea lleva # y un número, que cambia en cada salto de PK.",
    ),
}


@cache
def words_in(language: str) -> dict[str, str]:
    if language not in _LANGUAGES:
        raise InputError(f"Sheets come in {' or '.join(_LANGUAGES)}, not in '{language}'.")
    return {key: each[_LANGUAGES.index(language)] for key, each in _WORDS.items()}
