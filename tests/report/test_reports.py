import csv
import dataclasses
import re
import shutil

import pytest
from matplotlib.colors import to_hex
from playwright.sync_api import sync_playwright
from running import GENERATOR, Fixed, eventually, free_port, obey, serving, small_site
from support import PAPER, ROOT

from paed_gym import (
    Battery,
    Controller,
    Tariff,
    leaderboard,
    load_suite,
    policy_names,
    read_meter,
    save_cycles,
)
from paed_gym.common.figures import looks
from paed_gym.live.service import Service
from paed_gym.live.status_page import status_page
from paed_gym.report.page import leaderboard_page
from paed_gym.report.text_tables import board_markdown, to_csv
from paed_gym.scoring.records import cycle_records, row_records
from paed_gym.scoring.reruns import Reruns
from paed_gym.site.suite import Suite

HOSTILE = '=cmd|x<img src=x onerror="window.hit=1">$\\oops$'
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium on PATH, so the HTML pages cannot be opened")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page at a phone's width, and checks that it fits and asks for nothing."""

    def run(html, images=4):
        path, problems = tmp_path / "shown.html", []
        path.write_text(html, encoding="utf-8")
        page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda r: r.url == path.as_uri() or problems.append(r.url[:80]))
        page.goto(path.as_uri())
        assert not problems
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.evaluate("document.images.length") >= images
        assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
        return page

    return run


@pytest.fixture(scope="module")
def replay():
    cycles = [c.replace(name=HOSTILE, site=HOSTILE + c.site) for c in load_suite("campus")[10:14]]
    suite = Suite.of(HOSTILE, cycles)
    policies = {"offline": "offline", "bed": "bed", "grid-only": "grid-only", HOSTILE: "pace"}
    return Reruns(suite, leaderboard(policies, suite), policies)


def test_the_table_sorts_within_tracks_and_names_stay_text(show, replay):
    page = show(leaderboard_page(replay))
    online = page.locator("#ranking tbody").last.locator("th[scope=row]")
    ranked = [row.policy for row in replay.board if row.track == "online"]
    assert online.all_text_contents() == ranked
    page.get_by_role("button", name="Mean ratio").click()
    assert online.all_text_contents() == ranked[::-1]
    page.get_by_label("Show all columns").check()
    for _ in range(2):
        page.get_by_role("button", name="Proven bound").click()
        assert online.first.text_content() == "bed"
    assert page.title() == f"Leaderboard: {HOSTILE}"
    assert page.evaluate("window.hit") is None and page.locator("img[src=x]").count() == 0


def test_the_table_shows_ranks_and_few_columns_and_is_never_cut_off_on_a_desktop(show, replay):
    policies = {"offline": "offline", "a": "pace", "b": "pace", "bed": "bed", "c": "recall+live"}
    board = leaderboard(policies, replay.suite, baseline="a")
    page = show(leaderboard_page(Reruns(replay.suite, board, policies)))
    is_whole = "(box => box.scrollWidth <= box.clientWidth)(document.querySelector('.scroll'))"

    def headings():
        return page.locator("#ranking thead th:visible").all_text_contents()

    assert page.locator("td.rank").all_text_contents() == ["1", "1", "1", "3", "1"]
    assert "decide before the slot's demand is known" in page.locator(".track").last.inner_text()
    assert headings() == ["Rank", "Policy", "Mean ratio", "Saving"] and page.evaluate(is_whole)
    page.set_viewport_size({"width": 1280, "height": 800})
    assert "Minus a" in headings() and "Minus BED" not in headings() and page.evaluate(is_whole)
    page.get_by_label("Show all columns").check()
    assert "Minus BED" in headings() and page.evaluate(is_whole)


def test_no_two_policies_of_a_figure_share_a_colour():
    names = [*policy_names(), "ppo-memory+guard", "recall+live", *map(str, range(20))]
    assert len({to_hex(look["color"]) for look in looks(names).values()}) == len(names)


def test_the_worst_month_that_is_drawn_is_the_one_that_was_scored(replay):
    for row in replay.board:
        for index, cycle in enumerate(row.cycles):
            assert replay.run(row.policy, index).cost == cycle.bill


def test_a_sites_page(show, paed, tmp_path):
    paed(
        "evaluate", ROOT / "examples/meter.csv", "--capacity-kw", 90, "--generator-cost", 0.19,
        "--policies", "bed", "--tariff", "ratchet", "--html", "site.html", "--jobs", 1,
    )  # fmt: skip
    text = show((tmp_path / "site.html").read_text()).locator("body").text_content()
    assert all(words in text for words in ("fixed charges", "partial month", "meter 2016-03"))


def test_the_status_page(show, tmp_path):
    site = dataclasses.replace(small_site(), name=HOSTILE)
    with Controller(site, tmp_path / "s.db", Fixed(120)) as controller:
        obey(controller, [90, 150])
        with pytest.raises(ValueError):
            controller.receive({"time": "", "<img src=x>": 1})
        page = show(status_page(Service(controller)), images=0)
    text = page.locator("body").text_content()
    assert HOSTILE in text and "limit is 120.0 kW" in text and "Saving so far294" in text
    assert page.evaluate("window.hit") is None and page.locator("img").count() == 0
    demand, draw, limit = (
        page.locator(f"#{key}").bounding_box()["y"] for key in ("net_kw", "grid_kw", "limit_kw")
    )
    assert demand < draw == pytest.approx(limit, abs=4)


def test_it_shows_the_slot_under_way_outlasts_an_outage_and_keeps_its_scroll(browser, tmp_path):
    page, port = browser.new_page(viewport={"width": 375, "height": 700}), free_port()
    page.clock.install()

    def refreshed(words):
        eventually(lambda: page.clock.run_for(5000) or words in page.inner_text("body"))
        return " ".join(page.inner_text("body").split())

    site = small_site(battery=Battery(40, 80), **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(120)) as controller:
        with serving(controller, port=port) as url:
            page.goto(url)
            controller.update("2024-02-10 00:15", 111, battery_kw=33, stored_kwh=71)
            text = refreshed("It is working")
            assert re.search(r"came \d+ seconds? ago, for 2024-02-10 00:15", text)
            for words in ("Grid draw 111.0 kW", "allowed now 123.0 kW", "80 kWh 71.0 kWh", "25%"):
                assert words in text
            assert "discharge above 123.0 kW" in text and page.locator("#now").count() == 1
            bills = page.locator(".scroll").last
            bills.evaluate("table => table.scrollLeft = 90")
        assert "It is working" not in refreshed("does not answer")
        controller.update("2024-02-10 03:30", 95)
        with serving(controller, port=port):
            assert "does not answer" not in refreshed("Readings are missing")
            assert bills.evaluate("table => table.scrollLeft") == 90
            (tmp_path / "s.db").unlink()
            refreshed("deleted, replaced or changed")


def test_names_stay_text_in_csv_and_markdown(replay):
    rows, cycles = (
        list(csv.DictReader(to_csv(records(replay.board)).splitlines()))
        for records in (row_records, cycle_records)
    )
    (ours,) = [row for row in rows if row["policy"] == f"'{HOSTILE}"]
    assert float(ours["difference_from_bed"]) == replay.board[HOSTILE].difference_from_bed < 0
    assert len(cycles) == 16 and {cycle["cycle"] for cycle in cycles} == {f"'{HOSTILE}"}
    assert r"=cmd\|x\<img" in board_markdown(replay.board)


def test_the_command_writes_every_form(paed, tmp_path):
    save_cycles("paper.json", [PAPER])
    files = {"--csv": "a.csv", "--cycles-csv": "b.csv", "--markdown": "c.md", "--save": "d.json"}
    flags = [word for pair in files.items() for word in pair]
    paed("leaderboard", "--suite", "paper.json", "--policies", "bed", *flags)
    assert all("1.189" in (tmp_path / name).read_text() for name in files.values())


@pytest.mark.slow
def test_a_tariffs_names_stay_text_and_the_page_adds_up(show, paed, tmp_path):
    charge = {"name": HOSTILE, "rate": 9, "start": "16:00", "end": "21:00"}
    Tariff(name=HOSTILE, price=0.1, demand_charge=12, period_charges=[charge]).save("rate.toml")
    site = ROOT / "examples/meter.csv", "--generator-cost", 0.19, "--tariff", "rate.toml"
    flags = "--policies", "pace+live", "--jobs", 1, "--json", "--html"
    (row,) = paed("evaluate", *site, "--capacity-kw", 90, *flags, "site.html")["rows"]
    page = show((tmp_path / "site.html").read_text())
    assert HOSTILE in page.locator("li", has_text="Tariff").first.text_content()
    assert page.evaluate("window.hit") is None and page.locator("img[src=x]").count() == 0
    cells = page.locator("tr", has_text="2016-03 after").locator("td").all_text_contents()
    march = row["cycles"][1]
    parts = march["energy_cost"], *(c["cost"] for c in march["charges"]), march["fuel_cost"]
    assert cells == [f"{amount:,.0f}" for amount in (*parts, march["bill"])]
    demand = read_meter(site[0]).demand_kw["2016-03"]
    assert f"{demand.idxmax():%Y-%m-%d} set the month's peak with" in page.content()

    sizing = paed("size", *site, "--steps", 3, "--cost-per-kw-year", 40, *flags, "size.html")
    page = show((tmp_path / "size.html").read_text(), images=2)
    shown = page.locator("table").first.locator("td").all_text_contents()
    assert shown == [f"{net:z,.0f}" for net in sizing["rows"][0]["net_yearly_saving"]]
