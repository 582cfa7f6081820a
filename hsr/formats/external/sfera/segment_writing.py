"""The track that a service runs over, as one segment profile in running order."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hsr.formats.external.sfera.elements import Node, add, add_own, spelt
from hsr.formats.external.sfera.line import UNNAMED
from hsr.formats.external.sfera.route import DECIMALS_M, Piece, joined, side_by_side
from hsr.formats.external.sfera.supply import NO_LIMIT_A
from hsr.formats.external.sfera.tunnels import USUAL_LENGTH_M, cross_section_m2
from hsr.model.line import Place, Signalling, Span, places_named
from hsr.model.units import KM, KMH, KN, KV, KW, PERMIL
from hsr.model.values import to_plain
from hsr.simulation import profiles
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.stretch import Stretch

# The standard has no vertical curves or clothoids. They become steps of at most these sizes.
_SLOPE_STEP, _CURVATURE_STEP_PER_M, _MOST_STEPS = 2 * PERMIL, 1 / 4000, 20
_LARGEST_RADIUS_M = 65_535
_USUAL_VOLTS = 25 * KV
_POSTS = ("start_km", "end_km", "substation_km")


class JourneyTrack:
    """It starts at the tail of the train at the origin. Positions are metres from there."""

    def __init__(self, legs: Sequence[ServiceLeg], company: str) -> None:
        self._stretches = [each.stretch for each in legs]
        first = self._stretches[0]
        self._company, self._line, self._direction = company, first.line, first.direction
        # Neutral sections belong to the track, whether this train needs its supply or not.
        self._plain = first.line.as_met(first.direction, first.train.category)
        self._start_km = first.along_km_at(
            -math.ceil(max(x.train.length_m for x in self._stretches))
        )
        self.length_m = self.position_of(self._stretches[-1].destination_km)
        self._supply = self._find_supply()

    def position_of(self, post_km: float) -> float:
        return self._position(self._line.chainage.along_km(post_km))

    def station_at(self, post_km: float, name: str) -> Place:
        return next(
            x for x in places_named(name, self._line.stations, "station") if x.km == post_km
        )

    def _position(self, along_km: float) -> float:
        return round(self._direction * (along_km - self._start_km) * KM, DECIMALS_M)

    def _along_m(self, position_m: Any) -> Any:
        return self._start_km * KM + self._direction * position_m

    def _points(self, rows: Iterable[Any]) -> list[tuple[float, Any]]:
        placed = ((self._position(row.km), row) for row in rows)
        return sorted((x for x in placed if 0 <= x[0] <= self.length_m), key=lambda x: x[0])

    def _spans(
        self, rows: Iterable[Span], part: tuple[float, float] | None = None
    ) -> list[Piece[Any]]:
        first_m, last_m = part or (0.0, self.length_m)
        ends = ((sorted(map(self._position, (x.start_km, x.end_km))), x) for x in rows)
        pieces = (Piece(max(a, first_m), min(b, last_m), row) for (a, b), row in ends)
        return sorted((x for x in pieces if x.end_m > x.start_m), key=lambda x: x[:2])

    def _parts(self) -> Iterator[tuple[Stretch, tuple[float, float]]]:
        """Each stretch with its part of the track, as a train may change its category."""
        borders = [0.0, *(self.position_of(each.destination_km) for each in self._stretches)]
        return zip(self._stretches, pairwise(borders), strict=True)

    def add_constraints(self, reference: Node) -> None:
        def constraint(kind: str, piece: Piece[Any]) -> Node:
            return add(
                reference, "TemporaryConstraints", temporaryConstraintType=kind, **_ends(piece)
            )

        for stretch, part in self._parts():
            for piece in self._spans(stretch.plain_line.temporary_limits, part):
                node, speed_kmh = constraint("ASR", piece), piece.value.speed_kmh
                add(node, "AdditionalSpeedRestriction", ASR_Speed=speed_kmh, ASR_Front="false")
        for piece in self._supply:
            volts, _, returned_kw = piece.value
            if returned_kw < math.inf:
                node = constraint("RegenerationTotalCurrent", piece)
                add(node, "RegenerationTotalCurrent", maxCurValue=returned_kw * KW / volts)

    def fill(
        self, segment: Node, places: list[tuple[float, str]], service: Mapping[str, str]
    ) -> None:
        segment.set("SP_Length", spelt(self.length_m))
        add(add(segment, "SP_Zone"), "IM_ID").text = self._company
        self._add_points(add(segment, "SP_Points"), places)
        self._add_areas(add(segment, "SP_Areas"), service)
        self._add_characteristics(add(segment, "SP_Characteristics"))
        self._add_posts(add(segment, "SP_ContextInformation"))

    def _add_points(self, points: Node, places: list[tuple[float, str]]) -> None:
        for number, (at_m, name) in enumerate(places, start=1):
            add(add(points, "TimingPoint", TP_ID=number, location=at_m), "TP_Name", name=name)
        for number, (at_m, signal) in enumerate(self._points(self._plain.signals), start=1):
            identity = {"signal_ID_Physical": signal.name or UNNAMED, "signal_ID_Object": number}
            add(add(points, "Signal"), "Signal_ID", **identity, location=at_m)
        for at_m, point in self._points(self._plain.geometry):
            balise = add(points, "VirtualBalise", location=at_m)
            add(balise, "VirtualBalisePosition", latitude=point.lat, longitude=point.lon)

    def _add_areas(self, areas: Node, service: Mapping[str, str]) -> None:
        def own(
            kind: str, parameters: Mapping[str, object], piece: Piece[Any] | None = None
        ) -> None:
            ends = _ends(piece) if piece else {"startEndQualifier": "WholeSP"}
            add_own(
                areas, "NetworkSpecificArea", self._company, parameters, identifier=kind, **ends
            )

        train = self._stretches[0].train
        tunnels = joined(
            piece._replace(value=stretch.train.resistance.tunnel_factor(piece.value))
            for stretch, part in self._parts()
            for piece in self._spans(self._plain.tunnels, part)
        )
        for piece in tunnels:
            drag = (piece.value - 1) * train.resistance.c_kn_per_kmh2 * KN / KMH**2
            area_m2 = cross_section_m2(drag, train.length_m or USUAL_LENGTH_M)
            add(areas, "Tunnel", **_ends(piece), tunnelFactor=area_m2)
        about = {"name": self._line.name or "Line", "notice": self._line.notice}
        ends = (format(each.km_before) for each in self._line.chainage.jumps)
        own("line", about | {"overlengths": " ".join(each for each in ends if "+" in each)})
        own("service", service)
        if self._line.signalling != Signalling():
            own("signalling", to_plain(self._line.signalling))
        for piece in tunnels:
            own("tunnel", {"factor": piece.value}, piece)
        for piece in self._spans(self._plain.substations):
            given = {key: x for key, x in to_plain(piece.value).items() if key not in _POSTS}
            own(
                "substation", given | {"location": self._position(piece.value.substation_km)}, piece
            )

    def _add_characteristics(self, parent: Node) -> None:
        def steps(name: str, step: str, pieces: Iterable[Piece[dict[str, Any]]]) -> None:
            holder = add(parent, name)
            for index, piece in enumerate(joined(pieces)):
                located = {"location": piece.start_m} if index else {}
                add(holder, step + ("Change" if index else "Start"), **located, **piece.value)

        steps("StaticSpeedProfile", "StaticSpeedProfile", self._limits())
        if self._plain.gradients:
            slope = profiles.slope_profile(self._plain)
            steps("Gradient", "Gradient", self._means(slope, _SLOPE_STEP, self._gradient))
        if self._plain.curves:
            curvature = profiles.curvature_profile(self._plain)
            steps("Curves", "Curve", self._means(curvature, _CURVATURE_STEP_PER_M, _curve))
        if self._plain.substations or self._plain.neutral_sections or self._plain.power_limits:
            steps(
                "RatedVoltage",
                "RatedVoltage",
                (Piece(a, b, _voltage(x[0])) for a, b, x in self._supply),
            )
            currents = (
                Piece(a, b, {"maxCurValue": NO_LIMIT_A if kw == math.inf else kw * KW / volts})
                for a, b, (volts, kw, _) in self._supply
            )
            steps("CurrentLimitation", "CurrentLimitation", currents)

    def _limits(self) -> Iterator[Piece[dict[str, Any]]]:
        for stretch, (first_m, last_m) in self._parts():
            rows = stretch.plain_line.speed_limits
            changes_m = profiles.column(rows, "km", KM)[1:]
            for start_m, end_m in pairwise(self._edges(changes_m, first_m, last_m)):
                row = rows[np.searchsorted(changes_m, self._along_m((start_m + end_m) / 2))]
                yield Piece(start_m, end_m, {"SSP_Speed": row.speed_kmh, "SSP_Front": "false"})

    def _edges(self, along_m: Iterable[float], first_m: float, last_m: float) -> list[float]:
        positions = (self._position(float(each) / KM) for each in along_m)
        return sorted({first_m, last_m, *(each for each in positions if first_m < each < last_m)})

    def _means(
        self,
        profile: profiles.PiecewiseLinear,
        largest_step: float,
        attributes: Callable[[float], dict[str, Any]],
    ) -> Iterator[Piece[dict[str, Any]]]:
        """Steps with the profile's mean, so that heights and the work against curves are kept."""
        for start_m, end_m in pairwise(self._edges(profile.knots, 0.0, self.length_m)):
            thirds = profile.at(self._along_m(np.linspace(start_m, end_m, 4)[1:3]))
            count = min(math.ceil(3 * abs(thirds[1] - thirds[0]) / largest_step), _MOST_STEPS)
            edges = np.unique(np.linspace(start_m, end_m, max(count, 1) + 1).round(DECIMALS_M))
            means = profile.at(self._along_m((edges[:-1] + edges[1:]) / 2))
            for (first_m, last_m), mean in zip(
                pairwise(edges.tolist()), means.tolist(), strict=True
            ):
                yield Piece(first_m, last_m, attributes(mean))

    def _gradient(self, slope: float) -> dict[str, Any]:
        permil = round(self._direction * slope / PERMIL, 6)
        return {
            "gradientValue": abs(permil),
            "gradientDirection": "Downhill" if permil < 0 else "Uphill",
        }

    def _find_supply(self) -> list[Piece[tuple[float, ...]]]:
        """The voltage, and the most kW that may be drawn and returned. A neutral section has 0."""
        limits = self._spans(self._plain.power_limits)
        layers = side_by_side(
            [Piece(0.0, self.length_m, math.inf)]
            + [
                Piece(a, b, max(round(x.voltage_kv * KV), 1))
                for a, b, x in self._spans(self._plain.substations)
            ],
            [Piece(a, b, x.max_power_kw) for a, b, x in limits if x.max_power_kw]
            + [Piece(a, b, 0.0) for a, b, _ in self._spans(self._plain.neutral_sections)],
            [
                Piece(a, b, x.max_regeneration_kw)
                for a, b, x in limits
                if x.max_regeneration_kw is not None
            ],
        )
        return [
            Piece(a, b, (_USUAL_VOLTS if x[0] == math.inf else x[0], *x[1:])) for a, b, x in layers
        ]

    @property
    def main_supply(self) -> dict[str, float]:
        lengths_m: Counter[float] = Counter()
        for start_m, end_m, (volts, *_) in self._supply:
            lengths_m[volts] += round(end_m - start_m)
        return _voltage(lengths_m.most_common(1)[0][0])

    def _add_posts(self, context: Node) -> None:
        for numbering in self._line.chainage.numberings[:: self._direction]:
            first_m, last_m = sorted(map(self._position, numbering[:2]))
            if last_m > 0 and first_m <= self.length_m:
                at_m = max(first_m, 0.0)
                rises = numbering.sense == self._direction
                add(
                    add(context, "KilometreReferencePoint", location=at_m),
                    "KM_Reference",
                    kmRef=numbering.post_at(self._along_m(at_m) / KM),
                    ascending="Ascending" if rises else "Descending",
                )


def _ends(piece: Piece[Any]) -> dict[str, Any]:
    return {
        "startEndQualifier": "StartsEnds",
        "startLocation": piece.start_m,
        "endLocation": piece.end_m,
    }


def _curve(curvature_per_m: float) -> dict[str, Any]:
    is_straight = curvature_per_m < 1 / _LARGEST_RADIUS_M
    return {"curveRadius": 0 if is_straight else max(round(1 / curvature_per_m), 1)}


def _voltage(volts: float) -> dict[str, float]:
    """A line gives no frequency, so it is the one that goes with the voltage in Europe."""
    return {
        "voltageValue": round(volts),
        "frequency": 50 if volts > 20 * KV else 16.7 if volts > 10 * KV else 0,
    }
