"""`hsr advise`: replan once."""

from typing import Annotated

from hsr.model.units import format_duration
from hsr_app.cli.common import options as o
from hsr_app.cli.common.design_flags import AdviceFlags
from hsr_app.cli.common.output import say, say_json, say_notices, say_table


def advise(
    *,
    origin: o.FromOption,
    destination: o.ToOption,
    at_km: o.AtKmOption,
    speed_kmh: o.SpeedOption,
    time_left_s: Annotated[
        float, o.duration_option("--time-left", "Until it is due: seconds, m:ss or h:mm:ss.")
    ],
    line: o.LineOption = None,
    train: o.TrainOption = None,
    limits: o.LimitOption = None,
    design_options: AdviceFlags,
    as_json: o.JsonOption = False,
) -> None:
    """Give a running train new commands that arrive on time with the least energy.

    When even flat out is late, the advice is flat out, with the delay to expect.

    \b
    Example:
      hsr advise --from Calatayud --to Zaragoza --at-km 240 --speed 220 --time-left 18:00
    """
    stretch = o.load_stretch(
        line, train, origin, destination, at_km=at_km, speed_kmh=speed_kmh, limits=limits
    )
    from regulation.replanning import replan
    from regulation.settings import Settings

    settings = Settings.of(design_options)
    punctuality, objective = settings.punctuality, settings.objective
    advice = replan(stretch, time_left_s, settings)
    run, flat_out = advice.run, advice.flat_out
    if as_json:
        say_json(advice.to_dict())
        return
    from reports.run.profile import ENERGY_NAMES

    say(
        f"{stretch.origin} → {stretch.destination}, from km {at_km:g} at {speed_kmh:g} km/h, "
        f"with {format_duration(time_left_s)} left\n"
    )
    if run.overspeed_kmh:
        say(f"Brake now: the train will be up to {run.overspeed_kmh:.0f} km/h over a limit.")
    if advice.sheet.commands is None:
        say("Drive flat out, within the limits.")
    else:
        rows = [
            (f"Hold {each.speed_kmh:g} km/h" if each.speed_kmh else "Coast", f"{each.until_km:g}")
            for each in advice.sheet.commands
        ]
        last = (f"Coast, then {advice.sheet.braking} braking", f"{stretch.destination_km:g}")
        say_table(("Command", "Until km"), [*rows, last])
    took = f"\nIt takes {format_duration(run.running_time_s, 1)}"
    if not advice.on_time:
        say(f"{took}: even so, it arrives {format_duration(advice.late_s, 1)} late.")
    elif advice.slow_end_s == run.running_time_s:
        say(f"{took}: on time.")
    else:
        slow_end = format_duration(advice.slow_end_s, 1)
        say(f"{took}, and {slow_end} with a slow driver: on time with necessity {punctuality:g}.")
    say(
        f"{ENERGY_NAMES[objective].capitalize()}: {run.energy.kwh(objective):,.0f} kWh, against "
        f"{flat_out.energy.kwh(objective):,.0f} kWh flat out."
    )
    say_notices(stretch.notices)
