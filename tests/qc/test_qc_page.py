"""The HTML report in a real browser. It is skipped without chromium, unless REQUIRE_BROWSER is set."""

import os
import shutil

import cmp_gathers
import pytest
from cmp_gathers import MULTIPLES, PRIMARIES, events
from surveys import baseline

from demultiple_cli.qc.contents import Contents
from demultiple_cli.qc.review import Trial, review
from demultiple_cli.traces import InMemory

HOSTILE = "</pre><script>document.title = 'run'</script><img src=x onerror=\"document.title = 'run'\"> R&D"
OFFLINE = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
# The darkest grey on the nearest traces at a time, given as a part of the height that is shown.
DARKEST = """
const canvas = document.querySelector("canvas"), row = 26 + arguments[0] * (canvas.height - 70);
return Math.min(...canvas.getContext("2d").getImageData(68, row - 5, 3, 11).data.filter((_, i) => i % 4 == 1));
"""
PRIMARY, MULTIPLE = 0.72 / 2.24, 1.5 / 2.24
GREY, DARK = 118, 70


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("needs chromium and chromedriver")
    from selenium import webdriver

    folder, clean = tmp_path_factory.mktemp("page"), events(PRIMARIES)
    base = baseline(clean + events(MULTIPLES), cmp_gathers.gather(), predicts=False)
    trials = Trial(InMemory(clean), "right"), Trial(InMemory(events(MULTIPLES)), "<b>swapped")
    contents = Contents(base, [review(base, trial) for trial in trials])
    contents.draw(folder / "qc.html", ".html", show=("figures", "shots"), title=HOSTILE, headers=[("A", HOSTILE)])
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [
        "--headless",
        "--disable-gpu",
        "--window-size=1200,1400",
        *OFFLINE.split(),
        *["--no-sandbox"] * as_root,
    ]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.get((folder / "qc.html").as_uri())
        yield session


@pytest.fixture
def page(browser):
    browser.refresh()
    press(browser, "m")  # the dashed lines would hide the events
    yield browser
    assert not browser.get_log("browser")


def press(page, keys):
    page.find_element("tag name", "body").send_keys(keys)


def darkest(page, part):
    return page.execute_script(DARKEST, part)


def test_keys_flip_between_before_after_and_removed(page):
    for key, has_primary, has_multiple in (
        ("2", True, False),
        ("3", False, True),
        ("1", True, True),
        ("f", True, False),
    ):
        press(page, key)
        for part, present in ((PRIMARY, has_primary), (MULTIPLE, has_multiple)):
            assert darkest(page, part) < DARK if present else darkest(page, part) > GREY


def test_keys_and_buttons_flip_between_the_trials(page):
    def shown():
        pressed = page.find_element("css selector", 'button.trial[aria-pressed="true"]').text
        return pressed, darkest(page, PRIMARY) < DARK, darkest(page, MULTIPLE) < DARK

    for keys, expected in (
        ("t", ("<b>swapped", False, True)),
        ("3", ("<b>swapped", True, False)),
        ("[", ("right", False, True)),
    ):
        press(page, keys)
        assert shown() == expected
    press(page, "2")
    page.find_elements("css selector", "button.trial")[1].click()
    assert shown() == ("<b>swapped", False, True)


def test_clip_and_gain_change_the_greys(page):
    from selenium.webdriver import Keys

    page.find_element("id", "clip").send_keys(Keys.ARROW_RIGHT * 12)
    early, late = (127.5 - darkest(page, part) for part in (PRIMARY, MULTIPLE))
    assert 5 < late < 40
    page.find_element("id", "gain").send_keys(Keys.ARROW_RIGHT * 8)
    assert 127.5 - darkest(page, PRIMARY) < 0.6 * early and 127.5 - darkest(page, MULTIPLE) > 1.5 * late


def test_a_dragged_box_zooms_and_a_key_shows_all_again(page):
    from selenium.webdriver import ActionChains

    canvas = page.find_element("tag name", "canvas")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)
    width, height = canvas.size["width"], canvas.size["height"]
    top = 26 + (MULTIPLE - 0.05) * (height - 70) - height / 2
    drag = ActionChains(page).move_to_element_with_offset(canvas, 64 - width // 2, round(top)).click_and_hold()
    drag.move_by_offset(200, round(0.1 * (height - 70))).release().perform()
    assert darkest(page, 0.5) < DARK and darkest(page, MULTIPLE) > GREY
    press(page, "0")
    assert darkest(page, 0.5) > GREY and darkest(page, MULTIPLE) < DARK


def test_header_text_stays_text_and_nothing_is_fetched(page):
    assert page.title == page.find_elements("tag name", "pre")[-1].text == HOSTILE
    assert page.execute_script("return [document.scripts.length, performance.getEntriesByType('resource')]") == [1, []]
