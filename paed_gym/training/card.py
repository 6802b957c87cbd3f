"""An agent's card: the README.md in its folder."""

from typing import Any

import numpy as np

from paed_gym.scoring.table_format import formatted
from paed_gym.training.recipe import Recipe

_SCORES = {"mean_ratio": "Mean", "worst_ratio": "Worst", "varied_mean_ratio": "Mean, varied"}


def card_text(
    name: str, recipe: Recipe, records: list[dict[str, Any]], best: dict[str, Any]
) -> str:
    """Return the card of the best of some runs of one recipe."""
    seeds = f" --seed {records[0]['seed']} --seeds {len(records)}" if len(records) > 1 else ""
    versions = ", ".join(f"{library} {number}" for library, number in best["versions"].items())
    rows = {
        f"seed {record['seed']}{' (this agent)' if record is best else ''}": record["scores"]
        for record in records
    }
    keys = [key for key in _SCORES if key in best["scores"]]
    if len(records) > 1:
        spread = {key: np.std([r["scores"][key] for r in records], ddof=1) for key in keys}
        rows["standard deviation of the seeds"] = spread
    rows |= {f"`{rule}`": scores for rule, scores in best["references"].items()}
    table = "\n".join(
        f"| {label} | {' | '.join(formatted(scores.get(key), '.4f') for key in keys)} |"
        for label, scores in rows.items()
    )
    start = ", and the imitation before them," if recipe.imitation else ""
    limits = "\n".join(f"- {limit}" for limit in _limits(recipe))
    suite = f"`{best['suite']}` (fingerprint `{best['suite_fingerprint']}`)"
    data = f"Windows of {suite}, varied as\n`[variation]` in `recipe.toml` sets out."
    scored = (
        f": as it is, and on {recipe.validation_episodes}\n"
        "episodes varied as the training ones are. The last column"
    )
    if recipe.interface.is_live:
        data = f"Episodes of `PAEDLive-v0` on {suite}. Months that are tied were played in turn."
        scored = ".\nEach episode counts for its months. The mean"
    return f"""# {name}

{recipe.description or "A PPO agent."}

## Training data

{data}

## Cost

{best["steps"]:,} steps{start} in {best["seconds"] / 60:.1f} minutes on one core, with {versions}.
The weights are those of step {best["best_step"]:,}. To train it again:

    paed train recipe.toml{seeds} --out FOLDER

## Scores

Competitive ratios on `{best["validation_suite"]}`{scored} chose the checkpoint and the seed, so it
is slightly optimistic. For unseen sites, run `paed leaderboard --policies FOLDER`.

| | {" | ".join(_SCORES[key] for key in keys)} |
|---|{"---:|" * len(keys)}
{table}

## Limits

{limits}
"""


def _limits(recipe: Recipe) -> list[str]:
    if recipe.interface.is_live:
        return [
            "It has no worst-case guarantee. Beside an ideal generator, `+guard` gives it one.",
            "It met only the tariffs and equipment of its suites, and remembers four weeks.",
        ]
    interface, (least, most) = recipe.interface, recipe.variation.demand_charge
    ratio = interface.guard_ratio or "2 - beta"
    days, ramp = recipe.variation.days, recipe.variation.ramp
    length = f"{days[0]} to {days[1]} days" if days else "about a month"
    ramps = "met only the ramp limits of its suite, if any"
    if ramp:
        ramps = f"met ramp limits from {ramp[0]:g} to {ramp[1]:g} of the capacity a slot"
    memory = "four weeks" if interface.has_memory else "nothing from one cycle to the next"
    return [
        f"Its ratio is at most `{ratio}`. It does not run under ramp limits or negative prices."
        if interface.guarded
        else "It has no worst-case guarantee. `paed attack` shows how badly it can do.",
        f"It met demand charges from {least:g} to {most:g} a kW, and cycles of {length}.",
        f"It {ramps}, and remembers {memory}.",
    ]
