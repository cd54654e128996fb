"""Which user of the machine is at the other end of a TCP connection on loopback."""

import contextlib
import ipaddress
import sys
from pathlib import Path

Address = tuple[str, int]


def user_at(peer: Address, own: Address) -> int | None:
    """The ID of the user whose socket at `peer` is connected to `own`, if the kernel lists it."""
    # An IPv6 socket can call an IPv4 address too.
    for table, prefix in (("tcp", ""), ("tcp6", "::ffff:")):
        ends = [_as_listed(prefix + host, port) for host, port in (peer, own)]
        with contextlib.suppress(OSError), Path("/proc/net", table).open(encoding="ascii") as lines:
            for fields in map(str.split, lines):
                # A socket that has been closed has no inode, and is listed as root's.
                if fields[1:3] == ends and fields[9] != "0":
                    return int(fields[7])
    return None


def _as_listed(host: str, port: int) -> str:
    packed = ipaddress.ip_address(host).packed
    words = (int.from_bytes(packed[at : at + 4], sys.byteorder) for at in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"
