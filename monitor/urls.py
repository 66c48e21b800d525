"""HTTP addresses in the settings."""

from urllib.parse import urlsplit

from monitor.errors import InputError


def check_url(key: str, url: str, example: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not (url.isascii() and url.isprintable()) or " " in url:
        raise InputError(f"{key} must be an http or https address in ASCII with no spaces, such as {example}")
    if "@" in parts.netloc:
        raise InputError(f"{key} must hold no user name or password")


def origin(url: str) -> str:
    """Scheme, host and port: the part of an address that may be shown."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"
