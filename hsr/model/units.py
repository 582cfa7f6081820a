"""Users' units in SI (multiply on the way in, divide on the way out), and how times are spelt."""

KM = 1000.0
KMH = 1 / 3.6
KN = 1000.0
KV = 1000.0
KW = 1000.0
KWH = 3.6e6
TONNE = 1000.0
PERMIL = 0.001
DAY_S = 86_400


def format_duration(seconds: float, decimals: int = 0) -> str:
    """Spell a duration as m:ss, or h:mm:ss from an hour up."""
    rounded = round(abs(seconds), decimals)
    minutes, rest = divmod(rounded, 60)
    hours, minutes = divmod(int(minutes), 60)
    sign = "-" if seconds < 0 and rounded else ""
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    return f"{sign}{hours}:{minutes:02}:{tail}" if hours else f"{sign}{minutes}:{tail}"


def format_clock(seconds: float, *, wrap: bool = True) -> str:
    """Spell seconds after midnight as hh:mm:ss. Without `wrap`, hours go on past 24."""
    whole = round(seconds) % DAY_S if wrap else round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
