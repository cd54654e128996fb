"""The queue of unsent reports that the page and the browser script share, in a real browser."""

from importlib import resources

import pytest

from tests.support.browser import chromium

# A slow storage, and a markerd that is down, or refuses the ID "bad".
SETUP = """
window.kept = {}; window.sent = []; window.down = false; window.full = false;
const later = () => new Promise((done) => setTimeout(done, 1));
window.outbox = () => new Outbox("key", {
    load: async (key) => (await later(), kept[key]),
    save: async (key, value) => { await later(); if (full) throw new Error("full"); kept[key] = value; },
}, async (path, reports, flush) => {
    if (down) throw new Error("down");
    if (reports.some(({ through }) => through === "bad")) return false;
    sent.push([path + (flush ? "?flush" : ""), ...JSON.parse(JSON.stringify(reports))]);
    return true;
});
window.addAll = async (box, reports) => { for (const one of reports) await box.add(one).catch(() => {}); };
null"""


def seen(after, through, name="home", **more):
    return {"name": name, "after": str(after), "through": str(through), **more}


@pytest.fixture
def page(machine):
    with chromium(machine) as browser:
        page = browser.new_page()
        for name in ("ids.js", "outbox.js"):
            page.add_script_tag(content=(resources.files("markerd.readers") / "shared" / name).read_text())
        page.evaluate(SETUP)
        yield page


def after_an_outage(page, reports):
    """What a new outbox sends of the reports that another could not."""
    return page.evaluate(
        """async (reports) => {
            down = true; await addAll(outbox(), reports);
            down = false; await outbox().send(); await outbox().send();
            return sent.splice(0);
        }""",
        reports,
    )


def test_neighbours_merge_in_both_directions_and_never_over_a_hole(page):
    reports = [
        seen(9, 10, ids=["10"], id="10", percentage=5),
        seen(1, 2, "other"),
        seen(10, 12, ids=["12"], id="12", percentage=7),
        seen(8, 9, ids=["9"]),
        seen(13, 14, ids=["14"]),
        seen(14, 20),
    ]
    merged = seen(8, 12, ids=["10", "12", "9"], id="12", percentage=7)
    assert after_an_outage(page, reports) == [["/v1/seen", merged, reports[1], *reports[4:]]]


def test_it_is_bounded_and_a_refused_report_costs_no_other(page):
    reports = [seen(1, "bad", "other")] + [seen(number, number + 1) for number in range(0, 500, 2)]
    assert [one for _, *batch in after_an_outage(page, reports) for one in batch] == reports[1:200]


def test_what_an_older_script_left_is_delivered(page):
    plain, begun = {"name": "home", "id": "7", "percentage": 3}, {"name": "home", "id": "12", "percentage": 0}
    page.evaluate("(left) => { kept.key = JSON.stringify(left) }", [plain, begun | {"from": "9"}])
    assert after_an_outage(page, []) == [["/v1/markers", plain], ["/v1/seen", begun | seen(9, 12)]]


def test_a_full_or_damaged_storage_stops_nothing(page):
    script = """async (reports) => {
        kept.key = "{"; full = down = true;
        const box = outbox(); await addAll(box, reports);
        down = false; await box.send();
        return [sent, box.pending];
    }"""
    assert page.evaluate(script, [seen(1, 2), seen(2, 3)]) == [[["/v1/seen", seen(1, 3)]], False]


def test_a_flush_leaves_before_the_storage_answers(page):
    script = "(report) => { outbox().flush(report); return [...sent]; }"
    assert page.evaluate(script, seen(1, 2)) == [["/v1/seen?flush", seen(1, 2)]]
