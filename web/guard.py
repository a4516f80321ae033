"""Keeping other sites out. A browser lets any page that it shows send requests to loopback."""

import ipaddress
import re

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def refusal(host: str, origin: str | None, listen_host: str) -> str | None:
    """Why a request with these headers must be refused, if it must.

    Another site can point a name of its own at this machine, but it cannot own an address or
    `localhost`. The port is not checked, so that a forwarded one works.
    """
    host = host.lower()
    match = _HOST.fullmatch(host)
    name = (match[1] or match[2]) if match else ""
    if not name or not (name in ("localhost", listen_host.lower()) or _is_address(name)):
        return "ledemu answers to its address, to localhost, and to the name given to --web."
    if origin is not None and origin.lower() != f"http://{host}":
        return "ledemu takes requests from its own page only."
    return None


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
