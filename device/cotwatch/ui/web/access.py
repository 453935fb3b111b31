"""Who is let in: the names that the server answers to, sessions, and the limit on guesses."""

import hmac
import ipaddress
import time
from collections import deque
from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

from cotwatch.ui.web.users import User, Users

SESSION_S = 14 * 86_400
"""Since its last use. A wall screen renews its own all the time, and so never logs out."""
GUESSES_S = 300.0
_MOST_GUESSES_BY_ADDRESS = 5
_MOST_GUESSES_BY_NAME = 20
_MOST_GUESSES = 300  # from everywhere, which also bounds the memory and the hashing


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Hosts:
    """A page on another site can point a name of its own at this server, but not change that name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name.lower().rstrip(".") for name in names}

    def admits(self, host_header: str, arrived_at: str) -> bool:
        try:
            name = (urlsplit(f"//{host_header}").hostname or "").rstrip(".")
        except ValueError:
            return False
        return name in self._names or name == arrived_at or is_loopback(name)


def is_same_site(origin: str | None, host_header: str) -> bool:
    """A browser names the origin of every POST. Other programs name none, and carry nobody's cookie."""
    return origin is None or origin.lower() in (
        f"{scheme}://{host_header.lower()}" for scheme in ("http", "https")
    )


def session_of(user: User) -> str:
    """Signed with the user's password hash: it outlasts a restart of the server, but not a new password."""
    return _signed(user, int(time.time()))


def user_of(session: str, users: Users) -> User | None:
    name, issued, *_ = *session.split("|"), ""
    user = users.get(unquote(name))
    if user is None or not (issued.isdecimal() and len(issued) < 20 and session.isascii()):
        return None
    is_ours = hmac.compare_digest(session, _signed(user, int(issued)))
    return user if is_ours and time.time() - int(issued) < SESSION_S else None


def _signed(user: User, issued: int) -> str:
    claim = f"{quote(user.name)}|{issued}"
    return f"{claim}|{hmac.digest(user.password_hash.encode(), claim.encode(), 'sha256').hex()}"


class Guesses:
    """Counts each attempt before it is checked, so that many at once gain nothing."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, str, str]] = deque()

    def admit(self, now_s: float, address: str, name: str) -> bool:
        while self._recent and now_s - self._recent[0][0] > GUESSES_S:
            self._recent.popleft()
        if (
            len(self._recent) >= _MOST_GUESSES
            or sum(address == each for _, each, _ in self._recent) >= _MOST_GUESSES_BY_ADDRESS
            or sum(name == each for _, _, each in self._recent) >= _MOST_GUESSES_BY_NAME
        ):
            return False
        self._recent.append((now_s, address, name))
        return True

    def forgive(self, address: str, name: str) -> None:
        """After the right password. Guesses at other names from that address still count."""
        self._recent = deque(each for each in self._recent if each[1:] != (address, name))
