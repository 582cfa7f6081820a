"""The drag that a tunnel adds, by the formula of SFERA's data handbook (§3.2).

In N/(m/s)², for a cross-section Q in m²: (2 + engines)/3 × 1140/Q^1.48 + wagons × 662/Q^1.75.
The journey's train may replace the four numbers, and a train file's `tunnel_kn_per_kmh2` wins.
"""

from bisect import bisect_left

from hsr.formats.files.xml_tree import Element

_COEFFICIENTS = {"trp_ae": 1140.0, "trp_be": 1.48, "trp_aw": 662.0, "trp_bw": 1.75}
# For what a journey does not say of its train: one of 200 m, with a high-speed train's C.
USUAL_LENGTH_M, _USUAL_C, VEHICLE_M = 200.0, 5.8, 25.0
# From the tightest tube to where a tunnel is as good as open air.
_TENTHS_OF_M2 = range(50, 50_000)
_LARGEST_FACTOR = 100.0


def added_drag(area_m2: float, train: Element | None, length_m: float) -> float:
    """In N/(m/s)². Vehicles that are not counted are one engine, and wagons of 25 m."""
    given = train or Element("", {}, "", 0)
    a_engine, b_engine, a_wagon, b_wagon = (
        given.number(key, usual, low=0, high=10 if "_b" in key else 1e6)
        for key, usual in _COEFFICIENTS.items()
    )
    engines = given.number("engines", 1.0, low=0)
    wagons = given.number("wagons", max(round(length_m / VEHICLE_M) - engines, 0), low=0)
    area_m2 = max(area_m2, 1.0)
    return float(
        (2 + engines) / 3 * a_engine / area_m2**b_engine + wagons * a_wagon / area_m2**b_wagon
    )


def usual_factor(area_m2: float, train: Element | None) -> float:
    """The factor on air resistance, for a train that does not know its drag by cross-section."""
    length_m = (train and train.number("trainLength", 0.0)) or USUAL_LENGTH_M
    open_air = (train and train.number("rolloutCoefficientC", 0.0, low=0)) or _USUAL_C
    return min(round(1 + added_drag(area_m2, train, length_m) / open_air, 4), _LARGEST_FACTOR)


def cross_section_m2(drag: float, length_m: float) -> float:
    """The cross-section that adds this drag, to 0.1 m²."""
    above = bisect_left(_TENTHS_OF_M2, -drag, key=lambda x: -added_drag(x / 10, None, length_m))
    return _TENTHS_OF_M2[min(above, len(_TENTHS_OF_M2) - 1)] / 10
