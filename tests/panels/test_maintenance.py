"""Refusals, mutes, retirement and history, from a browser to a running monitor."""

import csv
from contextlib import ExitStack

from tests.system.harness import START, started, taken


def test_an_operator_sees_why_a_sensor_fails_mutes_and_retires_it_and_still_has_its_history(page, tmp_path, mosquitto):
    def reading(second, speed):
        return {"time": START // 10**6 + second, "speed": speed}

    with ExitStack() as running:
        service = started(tmp_path, mosquitto)
        running.callback(service.stop)
        feed = [("wind/north/cup", reading(n, -999 if n in (20, 40, 60) else 8 + n % 3)) for n in range(400)]
        feed += [("wind/north/cup", b"<b>junk")] * 2 + [("wind/south/cup", b"junk"), ("wind/north/cup2", b"junk")]
        mosquitto.publish_all([*feed, ("wind/south/vane", reading(0, 5))])
        taken(service, len(feed) + 1)
        page.goto(service.url + "#view=mast&site=north&sensor=cup")
        page.click("text=3 readings and 2 messages refused in the last hour")
        assert [row.split("\t")[1:3] for row in page.locator(".refused tr").all_inner_texts()] == [
            ["3 readings", "marker"],
            ["2 messages", "malformed"],
        ]

        page.click(".maintain")
        page.fill("[name=reason]", "<i>Climbing")
        page.press("[name=reason]", "Enter")
        assert "UTC: site north, mast north" in page.inner_text("#mast .mutes p:has-text('<i>Climbing')")
        assert [(each.site, each.mast, each.sensor) for each in service.view.mutes()] == [("north", "north", None)]
        page.click("text=End mute")
        page.wait_for_selector("#mast .mutes p", state="detached")
        assert service.view.mutes() == []

        page.on("dialog", lambda dialog: dialog.accept())
        page.click(".maintain")
        page.click("text=Retire cup")
        page.click("nav >> text=Overview")
        page.wait_for_selector(".tile:has-text('of 1')")
        assert page.locator("#overview td a[href*=mast]").all_inner_texts() == ["vane"]
        page.click("text=1 retired")
        page.click("td a:text('cup')")
        page.wait_for_selector(".stale-note:text('Retired')")
        page.click(".earlier")
        page.wait_for_selector(".stale-note:text('History')")
        assert page.url.endswith("end=2015-10-01T00%3A01%3A40Z")
        with page.expect_download() as download:
            page.click("#mast .download")
        table = list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert (table[:2], len(table)) == ([["time", "cup (m/s)"], ["2015-10-01T00:00:00+00:00", "8.0"]], 101)
        assert page.problems == []
