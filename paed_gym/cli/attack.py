"""`paed attack`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from paed_gym.cli import options
from paed_gym.cli.output import POLICY_FAILED, print_json, say, working


def attack(
    policy: Annotated[str, Argument(help="Anything that --policies takes elsewhere.")],
    out: Annotated[
        Path, Option(metavar="FILE", help="The .json file to save the worst cycle in.")
    ] = Path("attack.json"),
    tries: Annotated[int | None, Option(min=0, help="Steps of the random search [300].")] = None,
    generator_cost: Annotated[float | None, Option(help="Per kWh [0.14].")] = None,
    min_price: Annotated[float | None, Option(help="Per kWh [0.056].")] = None,
    demand_charge: Annotated[float | None, Option(help="Per kW [17.56].")] = None,
    capacity_kw: Annotated[float | None, Option(help="The generator's size [100].")] = None,
    slots: Annotated[int | None, Option(help="The cycle's length [720].")] = None,
    slot_hours: Annotated[float | None, Option(help="A slot's length [1].")] = None,
    seed: options.Seed = 0,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
) -> None:
    """Search for the cycle that gives a policy its highest ratio, and save it.

    \b
    Example:
      paed attack bed --out worst.json
      paed leaderboard --suite worst.json --policies bed,pace
    """
    from dataclasses import replace

    from paed_gym.common.errors import InputError
    from paed_gym.data.cycle_file import save_cycles
    from paed_gym.scoring import adversary
    from paed_gym.scoring.entrants import Setback, attempt, entrants_of

    if out.suffix.lower() != ".json":
        raise InputError(f"--out must name a .json file, not {out}.")
    given = {
        "generator_cost": generator_cost, "min_price": min_price, "demand_charge": demand_charge,
        "capacity_kw": capacity_kw, "slots": slots, "slot_hours": slot_hours,
    }  # fmt: skip
    changes: dict = {key: value for key, value in given.items() if value is not None}
    terms = replace(adversary.ATTACK_TERMS, **changes)
    adversary.plateau_of(terms)  # bad terms are the user's fault, not the policy's
    count = adversary.TRIES if tries is None else tries
    with working("Searching") as progress:
        (entrant,) = entrants_of([options.chosen_policy(policy, allow_pickle)])
        found = attempt(
            entrant, lambda p: adversary.attack(p, terms, tries=count, seed=seed, progress=progress)
        )
    if isinstance(found, Setback):
        if found.inapplicable:
            raise InputError(found.reason)
        say(f"{entrant.name} FAILED: {found.reason}")
        raise Exit(POLICY_FAILED)
    save_cycles(out, [found.cycle])
    if as_json:
        print_json(
            {
                "policy": entrant.name, "ratio": found.ratio, "bound": found.bound,
                "beta": terms.beta, "found_by": found.found_by, "seed": seed, "file": str(out),
            }
        )  # fmt: skip
    else:
        bound = "no proven bound" if found.bound is None else f"proven bound {found.bound:.4f}"
        print(
            f"{entrant.name}: ratio {found.ratio:.4f} ({bound}; 2 - beta is {2 - terms.beta:.4f})."
        )
        print(f"Found by: {found.found_by}. Replay it with: paed leaderboard --suite {out}")
