"""What the terminal and the page both say about a day."""

from hsr.model.units import format_duration
from reports.signalling.gaps import rule_words
from timetable.day.day import Day


def energy_words(day: Day) -> str:
    place, kind = day.settings.objective.split("_")
    if all(each.stretch.train.supply == "on_board" for each in day.legs):
        return f"{kind}, on board"
    return f"{kind}, at the {place}"


def day_title(day: Day) -> str:
    date = day.traffic.date
    when = f"{date:%A} {date}" if date else ""
    return " · ".join(each for each in (day.traffic.line.name, when) if each)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out_words(day: Day) -> str:
    """A national feed has many trips of other lines, which would hide the few that matter."""
    trips = [each for each in day.skipped if each.kind == "trip"]
    elsewhere = sum(each.urgency == "last" for each in trips)
    return f"{len(trips) - elsewhere:,} left out" + (
        f", besides {elsewhere:,} off the line" if elsewhere else ""
    )


def share_words(saved_kwh: float, of_kwh: float) -> str:
    return f"{saved_kwh / of_kwh:z.1%}" if of_kwh > 0 else "no share of a net return"


def early_words(day: Day) -> str:
    return f"that reaches each stop {format_duration(day.flat_out_early_s)} early on average"


def saving_sentences(day: Day) -> list[str]:
    flat_out_kwh = day.flat_out_energy.kwh(day.settings.objective)
    return [
        f"The sheets save {day.steady_saving_kwh:z,.0f} kWh "
        f"({share_words(day.steady_saving_kwh, day.steady_kwh)}) against steady driving in the "
        "same times.",
        f"They save {day.saving_kwh:z,.0f} kWh ({share_words(day.saving_kwh, flat_out_kwh)}) "
        f"against flat out, but {early_words(day)}.",
    ]


def merged_sentence(day: Day) -> str:
    merged = day.traffic.merged
    ids = {x for each in merged for x in (each["trip_id"], *each["merged_trip_ids"])}
    return (
        f"{len(ids):,} trips of the feed share runs, and are counted as "
        f"{counted(len(merged), 'train')}. To overrule that, use --merge or --apart."
    )


def conflict_sentences(day: Day) -> list[str]:
    rule = rule_words(day.signalled, day.headway_s)
    published = len(day.conflicts) - len(day.new_conflicts)
    told = [f"Conflicts under {rule}: {len(day.conflicts):,}."]
    if published:
        told.append(
            f"The published timetable has {'all' if not day.new_conflicts else published} of "
            "them: no sheets were found that avoid them at its times."
        )
    if (avoided := day.separation.conflicts) or day.separation.extra_energy.kwh("pantograph_net"):
        kwh = day.separation.extra_energy.kwh(day.settings.objective)
        gain = [f"avoid {counted(avoided, 'conflict')}"] if avoided else []
        gain += ["widen gaps towards the buffer"] if day.buffer_s else []
        told.append(
            f"Sheets with passing windows {' and '.join(gain) or 'part trains'}, for {kwh:z,.0f} "
            "kWh more. Steady driving is compared without that cost."
        )
    if day.smallest_buffers:
        least_s = day.smallest_buffers[0].buffer_s
        short = f", less than the {day.buffer_s:g} s asked" * (round(least_s) < day.buffer_s)
        hint = " For a margin, give --buffer." if avoided and not day.buffer_s else ""
        told.append(f"The smallest buffer is {least_s:z,.0f} s{short}.{hint}")
    return told


def retiming_sentences(day: Day) -> list[str]:
    if day.retiming is None:
        return []
    retiming, objective = day.retiming, day.settings.objective
    saved, unhindered, forgone = (
        each.kwh(objective)
        for each in (retiming.total_saving, retiming.unhindered_saving, retiming.forgone_saving)
    )
    buffer = (
        f", and keep a buffer of {day.buffer_s:g} s where there was one" if day.buffer_s else ""
    )
    added = counted(len(day.new_conflicts), "conflict") if day.new_conflicts else "no conflict"
    return [
        f"The new times save {saved:z,.0f} kWh. They add or worsen {added}{buffer}.",
        f"Without that condition they would save {unhindered:z,.0f} kWh, so it costs "
        f"{forgone:z,.0f} kWh.",
    ]
