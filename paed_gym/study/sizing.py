"""How large a site's generator, battery or solar array should be."""

from collections.abc import Sequence
from typing import Any

from paed_gym.site.site import Site
from paed_gym.study.appraisal import Costs
from paed_gym.study.generator_findings import generator_findings, generator_notes
from paed_gym.study.sizing_result import Sizing
from paed_gym.study.sizing_summary import Equipment
from paed_gym.study.sweep import sweep


def size_generator(
    site: Site,
    policies: Any = None,
    *,
    capacities_kw: Sequence[float] | None = None,
    steps: int = 20,
    **options: Any,
) -> Sizing:
    """Return what policies save with the site's last generator at each capacity.

    A net saving is what that generator adds to any other equipment. Every sizing goes by whole
    months, and takes the same `options`, which are the arguments from `up_to_kw` on.

    Args:
        policies: By default the recommended live policy, a fixed limit and `offline`.
        capacities_kw: The sizes to try. By default there are `steps` even ones, and with a cost a
            few more beside the best. There may be 200 at most.
        up_to_kw: The largest of those steps. By default it is the highest demand.
        cost_per_kw_year: What a kW costs to own for a year.
        purchase: A `Purchase`, or a dict of its arguments. It adds payback and net present value.
        score_from, past_peaks: As for `evaluate`. Under a ratchet, payback counts the first year.
        seed, jobs, scheduler, progress: As for `leaderboard`.

    Returns:
        A `Sizing`. Its `rows` have each policy's saving at each size.
    """
    generator = Equipment(
        name="generator",
        at_size=lambda site, kw, _kwh: site.with_capacity(kw),
        notes=generator_notes(site),
        saving_is_on_grid_only=True,
        findings=generator_findings,
    )
    return sweep(generator, site, policies, capacities_kw, steps, **options)


def size_solar(
    site: Site,
    policies: Any = None,
    *,
    capacities_kw: Sequence[float] | None = None,
    steps: int = 10,
    **options: Any,
) -> Sizing:
    """Return what the planned array adds to any other equipment, at each capacity.

    By default the sizes go up to twice the highest demand without it. The `options` are those of
    `size_generator`.
    """
    array = Equipment(
        name="solar",
        at_size=lambda site, kw, _kwh: site.with_solar(kw),
        notes=["Notes on surplus are for the largest size."],
        peak_multiple=2.0,
    )
    return sweep(array, site, policies, capacities_kw, steps, **options)


def size_battery(
    site: Site,
    policies: Any = None,
    *,
    powers_kw: Sequence[float] | None = None,
    hours: Sequence[float] | None = None,
    steps: int = 6,
    cost_per_kwh_year: float | None = None,
    **options: Any,
) -> Sizing:
    """Return what a battery adds to any other equipment, at each power and each number of hours.

    By default the powers go up to half the highest demand. The efficiency and the wear are those of
    the site's battery, if it has one. The `options` are those of `size_generator`.

    The hours are by default 1, 2 and 4. Given only a cost per kW they are 2, since the longest
    would otherwise win for costing nothing.
    """
    if hours is None:
        costs = options.get("cost_per_kw_year"), cost_per_kwh_year, options.get("purchase")
        hours = (2.0,) if Costs.checked(*costs, True).is_per_kw_alone else (1.0, 2.0, 4.0)
    beside_generators = (
        "A saving is what the battery adds to the generators. For a policy that needs a battery, "
        "it is against `recall` without one."
    )
    battery = Equipment(
        name="battery",
        at_size=Site.with_battery,
        notes=[beside_generators] if site.has_generator else [],
        peak_multiple=0.5,
        has_energy=True,
        stand_in="recall",
    )
    return sweep(battery, site, policies, powers_kw, steps, hours, cost_per_kwh_year, **options)
