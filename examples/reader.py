"""Prints the addresses of the next five posts, pushing each as a reader would. Needs read_ahead.

Run it with a Python that has markerd installed, such as .venv/bin/python.
"""

import sys

from markerd.client import Client, Error

client = Client()
try:
    marker = client.get("home")
    posts = client.posts("home", min_id=marker["last_read_id"] if marker else "0", limit=5)
    for post in reversed(posts):
        print(ascii(post.get("url") or post["id"]))
        # Push on every move: markerd decides when the server hears of it. Flush when closing.
        client.set("home", post["id"], flush=post is posts[0])
except Error as error:
    sys.exit(str(error))
