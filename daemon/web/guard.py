"""What keeps other web sites away from the page, and the page away from them."""

import ipaddress
import re


def security_headers(tiles: str | None) -> dict[str, str]:
    # Leaflet cancels a tile's download by pointing its image at a data: URL.
    images = f"'self' data: {_origin(tiles)}" if tiles else "'self'"
    return {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src {images}; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        ),
        "X-Content-Type-Options": "nosniff",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "strict-origin",  # public tile servers refuse requests with none
        "Cache-Control": "no-store",
    }


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def names_this_computer(host_header: str, own_name: str) -> bool:
    """A site that points its own name at 127.0.0.1 still sends that name. Any port passes, for tunnels."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d+)?", host_header.lower())
    name = (match[1] or match[2]) if match else ""
    return name in ("localhost", own_name.lower()) or is_loopback(name)


def _origin(tiles: str) -> str:
    scheme, _, rest = tiles.partition("://")
    host = re.split(r"[/?#]", rest)[0]
    return f"{scheme}://" + re.sub(r"^.*\{s\}[^.]*", "*", host)
