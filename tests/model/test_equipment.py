"""Each term of the equipment is stated once, and reaches every place that takes it."""

import shutil
from dataclasses import dataclass, replace

import pytest
from support import ENGINE, PAPER, ROOT

from paed_gym import Battery, InputError, Terms, load_site, load_suite, save_cycles
from paed_gym.model import equipment
from paed_gym.model.cycle import fingerprint
from paed_gym.model.equipment import BATTERY, CYCLE_TERMS, SITE_TERMS, scaled


@pytest.mark.parametrize("name", CYCLE_TERMS)
def test_a_term_is_checked_packed_saved_and_in_the_fingerprint(name, tmp_path):
    base = ENGINE if name in equipment.ENGINE else PAPER
    cycle = base.replace(**{name: 0.75})
    packed = cycle.terms.arrays.engine if name in equipment.ENGINE else cycle.terms.arrays
    assert getattr(cycle.terms, name) == getattr(packed, name) == 0.75
    assert fingerprint([cycle]) != fingerprint([base])
    save_cycles(tmp_path / "cycles.json", [cycle])
    assert list(load_suite(tmp_path / "cycles.json")) == [cycle]
    with pytest.raises(InputError, match=f"{name} must be at least 0"):
        base.replace(**{name: -1})


@pytest.mark.slow
@pytest.mark.parametrize("name", SITE_TERMS)
def test_a_terms_flag_reaches_the_sites_file_and_its_cycles(name, paed, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    flag = "--" + SITE_TERMS[name].flag.replace("_", "-")
    site = "evaluate", "site.toml", "--policies", "grid-only", "--jobs", 1
    site += ("--battery-kw", 5, "--battery-kwh", 5) if name in BATTERY else ()
    site += ("--min-output-kw", 1) if name in equipment.ENGINE else ()
    assert f"{flag}: " in paed(*site, flag, -1, status=2)
    paed(*site, flag, 0.75, "--save-site", "saved.toml")
    saved = load_site(tmp_path / "saved.toml")
    holder = saved.suite[0] if name in CYCLE_TERMS else saved.generator
    holder = saved.suite[0].battery if name in BATTERY else holder
    assert getattr(holder, name) == 0.75


def test_a_later_term_is_in_the_fingerprint_unless_at_its_default():
    @dataclass(frozen=True)
    class Later(Terms):
        stop_cost: float = 0.0

    def digest(stop_cost):
        cycle = PAPER.replace()
        vars(cycle)["terms"] = Later(**vars(replace(PAPER.terms)), stop_cost=stop_cost)
        return fingerprint([cycle])

    assert digest(0.0) == fingerprint([PAPER]) != digest(1.0) != digest(2.0)


def test_only_powers_energies_and_lump_costs_grow_with_size():
    assert Battery(**scaled(BATTERY, Battery(2, 4, 0.5, 0.1), 3)) == Battery(6, 12, 0.5, 0.1)
    cycle = PAPER.replace(min_output_kw=1, start_cost=2, export_limit_kw=3)
    larger = PAPER.replace(**scaled(CYCLE_TERMS, cycle, 4, was=2, dearer=5))
    assert larger == PAPER.replace(min_output_kw=2, start_cost=20, export_limit_kw=6)
