"""The page in headless Chromium, during a run and as a replay."""

import colorsys
import re

import h5py
import numpy as np

from tests.live.browsing import pixels, serving
from tests.live.short_runs import EYE, ODD, PAIR

ENDLESS = ("run", ODD, "--train", 1_000_000, "--realtime", "--live", "--no-report")


def cycle(page):
    return int(re.sub(r"\D", "", page.inner_text("#cycle")))


def wait_for_status(page, status):
    page.locator("#status").get_by_text(status, exact=True).wait_for()


def seek(page, wanted):
    page.fill("#scrubber", str(wanted))
    page.locator("#cycle").get_by_text(f"cycle {wanted:,}", exact=True).wait_for()
    wait_for_status(page, "replay")


def area(page, name):
    return pixels(page.get_by_role("img", name=name, exact=True))


def assert_markup_is_text(page):
    assert page.inner_text("h1") == page.title() == "<script>window.ran = 1</script> & co"
    assert page.locator("h3").all_text_contents() == [EYE, PAIR]
    assert page.locator("figcaption").all_text_contents() == ["<u>left", "right"]
    assert page.locator("main :is(img, b, u, s, em, script), h3 *").count() == 0
    assert page.evaluate("window.ran") is None
    # The eye's activity is 0, 0.25 and 1.
    assert area(page, EYE).tolist() == [[[0] * 3, [128] * 3, [255] * 3]]


def test_a_users_device_with_only_areas_is_shown_live_and_its_names_stay_text(page, tmp_path):
    with serving(*ENDLESS, "--out", tmp_path, ranks=3, env={"ODD_PLAIN": "1"}) as (run, url):
        page.goto(url)
        wait_for_status(page, "live")
        first = cycle(page)
        while cycle(page) < first + 5:
            assert run.poll() is None
            page.wait_for_timeout(50)
        assert_markup_is_text(page)
        assert page.locator(".gauge:visible").all_inner_texts() == ["<s>light"]
        assert page.locator(".share .name").all_inner_texts() == ["rank 0", "rank 1", "rank 2"]
        assert page.locator("#arena:visible, #camera:visible, #value:visible").count() == 0
        assert page.is_visible("#phase-key")
        run.terminate()
        wait_for_status(page, "ended")
        assert page.is_visible("#areas")


def test_a_users_killed_run_is_replayed_without_its_code(page, odd_run):
    with serving("view", odd_run) as (_, url):
        page.goto(url)
        wait_for_status(page, "replay")
        seek(page, 50)
        assert_markup_is_text(page)
        assert page.inner_text("#value-now") == f"mean activity of {EYE}: 0.42"
        assert page.inner_text("#arena-key") == "<em>lamp"
        assert (pixels(page.locator("#arena canvas")) == (255, 0, 0)).all(axis=2).mean() > 0.3
        assert "The arena is drawn as it began" in page.inner_text("#notes")


def test_a_replay_shows_activity_as_brightness_and_phase_as_hue(page, unbroken):
    with serving("view", unbroken) as (_, url), h5py.File(unbroken / "run.h5") as run:
        page.goto(url)
        wait_for_status(page, "replay")
        seek(page, 93)
        assert (page.inner_text("#stage"), page.inner_text("#time")) == ("test", "9.3 s")
        assert page.locator("#areas canvas").count() == len(run["areas"])
        assert page.evaluate("document.body.scrollHeight <= innerHeight")
        assert page.locator("#room").evaluate("room => room.scrollHeight <= room.clientHeight")

        key = pixels(page.locator("#phase-key canvas"))[0]
        turns = np.diff([colorsys.rgb_to_hsv(*colour)[0] for colour in (*key, key[0])]) % 1
        assert len(key) == 32
        assert turns.min() > 0 and round(turns.sum(), 6) == 1
        activity, phase = (run[f"areas/V4-red/{part}"][92] for part in ("activity", "phase"))
        assert len(np.unique(phase)) > 3
        expected = key[phase] * np.sqrt(activity)[..., None]
        np.testing.assert_allclose(area(page, "V4-red"), expected, atol=1.5)

        seek(page, int(run["snapshots/cycle"][5]))
        np.testing.assert_array_equal(pixels(page.locator("#camera")), run["snapshots/camera"][5])

        seek(page, 60)
        page.keyboard.press("ArrowRight")
        page.locator("#cycle").get_by_text("cycle 61").wait_for()
        page.select_option("#speed", "0.25")
        page.get_by_role("button", name="Play").click()
        page.locator("#cycle").get_by_text("cycle 61").wait_for(state="detached")
        page.get_by_role("button", name="Pause").click()
        paused = page.input_value("#scrubber")
        page.wait_for_timeout(900)
        assert page.input_value("#scrubber") == paused
        page.select_option("#speed", "64")
        page.get_by_role("button", name="Play").click()
        page.locator("#cycle").get_by_text("cycle 120").wait_for()
        assert page.inner_text("#play") == "Play"
