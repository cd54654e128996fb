import pytest

from markerd.readers.terminal.keys import Keyboard


@pytest.mark.parametrize("typed", ["jkcq", "олсй", "ξκψ;", "חלב/", "تنؤض", "تنزض", "่าแๆ", "ㅓㅏㅊㅂ"])
def test_keys_are_known_by_their_place_in_any_layout(typed):
    keyboard = Keyboard()
    assert [name for byte in typed.encode() for name in keyboard.names(bytes([byte]))] == list("jkcq")


def test_a_slash_quits_only_in_a_layout_where_it_is_on_the_q_key():
    assert Keyboard().names("/חj/;".encode()) == ["/", "j", "j", "/", ";"]


def test_only_the_shifted_key_catches_up():
    assert Keyboard().names("фФㅁؤ".encode()) == ["ф", "A", "ㅁ", "c"]


@pytest.mark.parametrize(("typed", "name"), [(b"\x1b[A", "up"), (b"\x1bOA", "up"), (b"\x1b[[A", "")])
def test_a_key_that_comes_in_pieces_is_one_key(typed, name):
    for cut in range(len(typed)):
        keyboard = Keyboard()
        assert keyboard.names(typed[:cut]) + keyboard.names(typed[cut:] + b"q") == [name, "q"]
