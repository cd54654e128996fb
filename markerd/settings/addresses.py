"""Server addresses and web origins, in the one spelling that they are compared in."""

import ipaddress
import re
from urllib.parse import urlsplit

from markerd.errors import Invalid

_DEFAULT_PORTS = {"http": 80, "https": 443}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _to_ascii(host: str) -> str:
    """As browsers do. Python's older codec makes faß.example into fass.example, another domain."""
    import idna  # its tables are large, and rarely needed

    labels = idna.uts46_remap(host, std3_rules=False).rstrip(".").split(".")
    return ".".join(one if one.isascii() else f"xn--{one.encode('punycode').decode()}" for one in labels)


def _split(address: str) -> tuple[str, str, str, str]:
    """Scheme, host, origin and the rest. Errors never repeat the address, which may hold a password."""
    try:
        parts = urlsplit(address)
        host, port = (parts.hostname or "").rstrip("."), parts.port
        if not host.isascii():
            host = _to_ascii(parts.netloc.rpartition("@")[2].partition(":")[0])
        host.encode("idna")  # refuses an empty or overlong label
    except ValueError:
        host = ""
    if not re.fullmatch(r"[a-z0-9_.-]+|[0-9a-f:.]+", host):
        raise Invalid("that is not a web address; write it like https://mastodon.example")
    if "@" in parts.netloc:
        raise Invalid("the address holds a user name; give only the host, like https://mastodon.example")
    origin = f"{parts.scheme}://" + (f"[{host}]" if ":" in host else host)
    if port is not None and port != _DEFAULT_PORTS.get(parts.scheme):
        origin += f":{port}"
    return parts.scheme, host, origin, parts.path + (f"?{parts.query}" if parts.query else "")


def origin_of(url: str) -> str:
    return _split(url)[2]


def server(address: str) -> str:
    """A server's base URL, without a trailing slash."""
    address = address.strip()
    scheme, host, origin, path = _split(address if "://" in address else f"https://{address}")
    if scheme != "https" and not (scheme == "http" and is_loopback(host)):
        raise Invalid("the token would travel unprotected; use https:// (http works only on loopback)")
    return origin + path.rstrip("/")


def web_origin(address: str) -> str:
    """An origin as a browser sends it, which includes an extension's own scheme."""
    if "://" not in address or "*" in address:
        raise Invalid("name each origin with its scheme and without wildcards, like https://reader.example")
    _, _, origin, path = _split(address.strip())
    if path.strip("/"):
        raise Invalid(f"an origin has no path; write {origin}")
    return origin
