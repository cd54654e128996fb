"""`make demo PAGE=1`: the reading page on sample posts, with the real daemon in temporary folders."""

import contextlib
import signal

from markerd.opening import open_in_browser
from tests.support.machine import Machine, account
from tests.support.mastodon import Mastodon
from tests.support.sample import publish_samples
from tests.support.web import Running

# Started in the background, it would otherwise ignore the first and leave its daemon behind on the second.
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)

with Running(Mastodon()) as server, Machine() as machine, contextlib.suppress(KeyboardInterrupt):
    server.lists["42"] = "Outdoors"
    publish_samples(server, range(990, 1120))
    publish_samples(server, range(2007, 2040), "list:42")
    server.put("home", "998")
    machine.configure(account(server, read_ahead=200, pictures_mb=10, timelines=["list:42"])).start().run(
        "fetch"
    )
    opened = open_in_browser(machine.client.page_link(own_user=True))
    print("The page is open in your browser." if opened else f"Open {machine.client.page_link()}", flush=True)
    print("Ctrl-C ends the demo, and deletes all that it stored.", flush=True)
    signal.pause()
