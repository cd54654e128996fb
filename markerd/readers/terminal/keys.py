"""What was typed, as the names of keys.

A terminal tells the letter and not the key, so a letter of another script is traced back to its key here.
"""

import codecs
import re

# The Linux console's function keys have a second bracket.
_KEY = re.compile(r"\x1b[\[O](\[?[0-?]*[@-~])|(.)", re.DOTALL)
_UNFINISHED = re.compile(r"\x1b([\[O]\[?[0-?]*)?\Z")
_SEQUENCES = {"A": "up", "B": "down", "C": "right", "D": "left", "5~": "left", "6~": "space"}
_CONTROLS = {" ": "space", "\n": "space", "\r": "space", "\x7f": "left", "\x04": "q", "\t": "c"}
_KEYS = "qpsdjkcbnmA"
# What those keys type in each layout; a space for one that cannot be told from another.
_LAYOUTS = {
    "Russian": "\u0439\u0437\u044b\u0432\u043e\u043b\u0441\u0438\u0442\u044c\u0424",
    "Ukrainian": "\u0439\u0437\u0456\u0432\u043e\u043b\u0441\u0438\u0442\u044c\u0424",
    "Greek": ";\u03c0\u03c3\u03b4\u03be\u03ba\u03c8\u03b2\u03bd\u03bc\u0391",
    "Hebrew": "/\u05e4\u05d3\u05d2\u05d7\u05dc\u05d1\u05e0\u05de\u05e6A",
    "Arabic": "\u0636\u062d\u0633\u064a\u062a\u0646\u0624\ufefb\u0649\u0629\u0650",
    "Persian": "\u0636\u062d\u0633\u06cc\u062a\u0646\u0632\u0630\u062f\u067e ",
    "Armenian": "\u0573\u0569\u057e\u0563\u056b\u057f\u0579\u0566\u056c\u0584\u054b",
    "Georgian": "\u10e5\u10de\u10e1\u10d3\u10ef\u10d9\u10ea\u10d1\u10dc\u10dbA",
    "Devanagari": "\u094c\u091c\u0947\u094d\u0930\u0915\u092e\u0935\u0932\u0938\u0913",
    "Thai": "\u0e46\u0e22\u0e2b\u0e01\u0e48\u0e32\u0e41\u0e34\u0e37\u0e17\u0e24",
    "Korean": "\u3142\u3154\u3134\u3147\u3153\u314f\u314a\u3160\u315c\u3161 ",
}


class Keyboard:
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._unfinished = ""  # over a slow link, the A that ends an Up arrow may come by itself
        self._layout = _KEYS  # the last one used, which tells whether / or ; came from the q key

    def names(self, typed: bytes) -> list[str]:
        text = self._unfinished + self._decoder.decode(typed)
        self._unfinished = begun[0] if (begun := _UNFINISHED.search(text)) else ""
        found = _KEY.findall(text.removesuffix(self._unfinished))
        return [_SEQUENCES.get(sequence, "") if sequence else self._name(char) for sequence, char in found]

    def _name(self, char: str) -> str:
        if char in _CONTROLS:
            return _CONTROLS[char]
        if char.isalpha() or not char.isascii():
            self._layout = next((one for one in (_KEYS, *_LAYOUTS.values()) if char in one), self._layout)
        return _KEYS[self._layout.index(char)] if char in self._layout else char
