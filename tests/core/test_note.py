from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markerd.core.marker import Screen
from markerd.core.note import Note
from markerd.core.roaming import Place, Rewind, join

SAMPLE = Path(__file__).with_name("note-1.txt").read_text()
PLACES = {
    "home": Place("500", None, 1797742800000, Rewind(1797742800000, "700")),
    "list:42": Place("700", Screen("650", 40), 1797742863551),
    "tag:cats": Place(None, None, 1797742900000, Rewind(1797742900000, "310")),
    "tag:été": Place(
        "220", Screen("220", 0), 1797742000000, Rewind(1797741000000, "260", 1797740000000, "900")
    ),
}
ONE = {"list:1": Place("5", Screen("5", 0), 9)}
BLOCK = "[markerd 1] list:1,5,,0,9 [/markerd]"


def test_format_1_is_read_and_written_as_released():
    assert (Note(SAMPLE).places, Note(SAMPLE).holding(PLACES)) == (PLACES, SAMPLE)


@pytest.mark.parametrize(
    ("text", "rebuilt"),
    [
        ("", BLOCK),
        ("mine  \n", f"mine  \n\n{BLOCK}"),
        ("a [markerd 1] rubbish,x list:1,undefined,,0,1 [/markerd] b", f"a {BLOCK} b"),
        ("a [markerd 1] list:1,5,,0,9 tag:x,7 well, that broke", f"a {BLOCK} well, that broke"),
        ("[markerd 1] tag:x,7\nmine\n[markerd 1] [/markerd].", f"{BLOCK}\nmine\n."),
    ],
)
def test_a_damaged_block_is_rebuilt_and_the_rest_stays(text, rebuilt):
    assert (Note(text).places, Note(text).holding(ONE)) == ({}, rebuilt)


@given(st.text(max_size=60), st.integers(0, 300))
def test_what_is_chosen_fits_and_the_most_recent_comes_first(text, limit):
    note = Note(text)
    chosen = note.choose(PLACES, limit)
    written = note.holding(chosen)
    assert written.startswith(text) and Note(written).places == chosen
    assert not chosen or len(written) <= limit
    assert ("tag:cats" in chosen) == (len(note.holding({"tag:cats": PLACES["tag:cats"]})) <= limit)


ids = st.sampled_from(["3", "5", "7"])
rewinds = st.builds(Rewind, st.integers(1, 2), ids)
places = st.builds(Place, ids, st.builds(Screen, ids), st.integers(1, 3), st.none() | rewinds) | st.builds(
    Place, st.none() | ids, st.none(), st.integers(1, 3), rewinds
)


@given(places, places)
def test_two_machines_come_to_the_same_entry(one, other):
    agreed = join(one, other)
    assert agreed == join(other, one) == join(agreed, one) == join(other, agreed)
