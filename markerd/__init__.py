"""markerd keeps a reading position in social timelines. Only `markerd.client` is public."""

__version__ = "0.3.0"
