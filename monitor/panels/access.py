"""Who may see the panels: the token, and the checks that keep other web sites out."""

import hmac
from urllib.parse import urlsplit

from monitor.panels.settings import Http, is_loopback, normal_origin


class Access:
    def __init__(self, settings: Http) -> None:
        self._token = settings.token.encode()
        self._origins = {origin for origin in map(normal_origin, settings.origins) if origin}
        self._local_only = is_loopback(settings.address[0]) and not settings.token
        # Derived from the token, so that a wall display stays signed in across restarts, until the token changes.
        self.cookie = hmac.new(self._token, b"gustmon panels 1", "sha256").hexdigest()

    def is_token(self, offered: str) -> bool:
        return hmac.compare_digest(offered.encode(errors="replace"), self._token)

    def admits(self, cookie: str, authorization: str) -> bool:
        if not self._token:
            return True
        scheme, _, offered = authorization.partition(" ")
        bearer = scheme.lower() == "bearer" and self.is_token(offered.strip())
        return bearer or hmac.compare_digest(cookie.encode(errors="replace"), self.cookie.encode())

    def allows_host(self, host: str) -> bool:
        """Check the Host header when there is no token, against DNS rebinding to 127.0.0.1."""
        if not self._local_only:
            return True
        origin = normal_origin(f"http://{host}")
        return origin is not None and (is_loopback(origin[1]) or any(origin[1] == known[1] for known in self._origins))

    def allows_origin(self, origin: str, host: str) -> bool:
        """Whether a page from `origin` may open the WebSocket: it is our own, or a listed proxy's."""
        normal = normal_origin(origin)
        return normal is not None and (normal in self._origins or urlsplit(origin).netloc.lower() == host.lower())
