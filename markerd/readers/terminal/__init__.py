"""`markerd read`: one post at a time, in a terminal."""
