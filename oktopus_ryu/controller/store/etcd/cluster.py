"""Calls an etcd cluster through etcd3gw, which knows only one member and no credentials.

A call that fails goes to the next member. The failed one may still carry it out, even much later,
so every write must be guarded by a comparison that makes this harmless.
"""

import json
import logging
import re
import warnings
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from oktopus_ryu.controller.etcd_address import EtcdAddress
from oktopus_ryu.model.errors import InputError, OktopusError

if TYPE_CHECKING:
    from etcd3gw import Etcd3Client

T = TypeVar("T")
Json = dict[str, Any]
Writes = Mapping[str, str | None]
"""Values by key. None deletes."""

_PAGE = 500
_LOGIN_TIMEOUT = 5.0
"""etcd hashes a password slowly on purpose."""
_NOT_ETCD = (KeyError, ValueError, TypeError, AttributeError)
"""What the client raises if another kind of server answers."""
_NEEDS_LOGIN = re.compile("invalid auth token|user name is empty|revision (of|in) auth store")
_DENIALS = {
    "authentication failed": "the user or the password is wrong",
    "authentication is not enabled": "it takes no credentials. Leave out --store-user",
    "user name is empty": "it needs credentials. Give --store-user",
    "permission denied": "the user may not read and write the keys under {prefix}",
    "CommonName of client": "with users, it takes only a client certificate that has no CN",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted. Is --store-ca right?",
    "ALERT_(BAD_CERTIFICATE|CERTIFICATE|UNKNOWN_CA)": "it needs a --store-cert that it trusts",
    "WRONG_VERSION_NUMBER": "TLS failed. Does it serve HTTPS?",
}
"""Failures that waiting will not cure, each with what the user is told."""


class EtcdError(OktopusError):
    """No member carried out a call, as far as is known."""


class Denied(EtcdError, InputError):
    """No member carried out a call, and one refused the TLS settings or the credentials."""


class Entry(NamedTuple):
    value: str
    revision: int
    """The revision at which the value was written."""
    lease: int


class Cluster:
    """The keys of one store, named without their common prefix. For one thread."""

    def __init__(self, address: EtcdAddress, timeout: float) -> None:
        etcd3gw = _import_client()
        self._address = address
        self._prefix = f"/oktopus/{address.name}/"
        self._timeout = timeout
        self._failures = (etcd3gw.exceptions.Etcd3Exception, OSError, *_NOT_ETCD)
        self._lease = etcd3gw.Lease
        scheme = "https" if address.ca else "http"
        tls = {"ca_cert": address.ca, "cert_cert": address.cert, "cert_key": address.key}
        self._members: list[Etcd3Client] = [
            etcd3gw.Etcd3Client(*member, scheme, timeout=timeout, api_path="/v3/", **tls)
            for member in address.members
        ]
        """The one that answered last comes first."""
        for member in self._members:
            member.session.trust_env = False  # Neither its proxies nor its CAs are meant for etcd.

    def get(self, key: str) -> Entry | None:
        found = self._post("/kv/range", {"key": self._key(key)}).get("kvs")
        return _entry(found[0]) if found else None

    def get_all(self) -> dict[str, str]:
        """Every value, as of one moment."""
        end = _encode(self._prefix.removesuffix("/") + "0")  # "0" follows "/".
        request: Json = {"key": self._key(""), "range_end": end, "limit": _PAGE}
        values = {}
        while True:
            page = self._post("/kv/range", request)
            for each in page.get("kvs", ()):
                values[_decode(each["key"]).removeprefix(self._prefix)] = _entry(each).value
            if not page.get("more"):
                return values
            request.setdefault("revision", page["header"]["revision"])
            request["key"] = b64encode(b64decode(page["kvs"][-1]["key"]) + b"\0").decode()

    def written_at(self, key: str, revision: int) -> Json:
        """A condition for `write`. At revision 0, that the key does not exist."""
        return {"key": self._key(key), "target": "MOD", "result": "EQUAL", "mod_revision": revision}

    def below(self, key: str, value: str) -> Json:
        """A condition for `write`: the key exists, with a value that sorts before this one."""
        return {"key": self._key(key), "target": "VALUE", "result": "LESS", "value": _encode(value)}

    def write(self, writes: Writes, conditions: Sequence[Json], lease: int = 0) -> bool:
        """One transaction. Returns whether the conditions held."""
        operations = [
            {"request_delete_range": {"key": self._key(key)}}
            if value is None
            else {"request_put": {"key": self._key(key), "value": _encode(value), "lease": lease}}
            for key, value in writes.items()
        ]
        request = {"compare": conditions, "success": operations}
        return self._call(lambda member: bool(member.transaction(request).get("succeeded")))

    def grant(self, seconds: int) -> int:
        return self._call(lambda member: member.lease(seconds).id)

    def renew(self, lease: int) -> int:
        """The seconds that a lease now has left, or -1 if it has expired."""
        return int(self._call(lambda member: self._lease(lease, member).refresh()))

    def seconds_left(self, lease: int) -> int:
        """Rounded down. The client's own call fails at 0, which the gateway leaves out."""
        return int(self._post("/kv/lease/timetolive", {"ID": lease}).get("TTL", 0))

    def revoke(self, lease: int) -> None:
        try:
            self._call(lambda member: self._lease(lease, member).revoke())
        except EtcdError as error:
            if "lease not found" not in str(error):
                raise

    def close(self) -> None:
        for member in self._members:
            member.session.close()

    def _key(self, key: str) -> str:
        return _encode(self._prefix + key)

    def _post(self, path: str, request: Json) -> Json:
        return self._call(lambda each: dict(each.post(each.get_url(path), json=request)))

    def _call(self, call: "Callable[[Etcd3Client], T]") -> T:
        causes = []
        for _ in range(len(self._members)):
            member = self._members[0]
            try:
                return self._call_logged_in(member, call)
            except self._failures as error:
                causes.append((member.base_url.partition("//")[2], _text(error)))
                self._members.append(self._members.pop(0))
        for place, text in causes:
            for pattern, advice in _DENIALS.items():
                if re.search(pattern, text):
                    advice = advice.format(prefix=self._prefix)
                    raise Denied(f"etcd at {place}: {advice}{'' if '?' in advice else '.'}")
        listed = "; ".join(f"{place}: {_brief(text)}" for place, text in sorted(causes))
        raise EtcdError(f"etcd is unavailable ({listed}).")

    def _call_logged_in(self, member: "Etcd3Client", call: "Callable[[Etcd3Client], T]") -> T:
        if self._address.user and "Authorization" not in member.session.headers:
            self._log_in(member)
        try:
            return call(member)
        except self._failures as error:
            if not (self._address.user and _NEEDS_LOGIN.search(_text(error))):
                raise
        self._log_in(member)
        return call(member)

    def _log_in(self, member: "Etcd3Client") -> None:
        """A token holds on every member, which saves time just when one has failed."""
        credentials = {"name": self._address.user, "password": self._address.password}
        member.session.headers.pop("Authorization", None)
        member.timeout = _LOGIN_TIMEOUT
        try:
            token = member.post(member.get_url("/auth/authenticate"), json=credentials)["token"]
        finally:
            member.timeout = self._timeout
        for each in self._members:
            each.session.headers["Authorization"] = token


def _import_client() -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # It imports eventlet, which is deprecated.
            import etcd3gw
    except ImportError:
        raise InputError(
            "a store in etcd needs the Python package etcd3gw, which is not installed. "
            "Install Oktopus with its extra [etcd], or run: pip install etcd3gw"
        ) from None
    # It would log each call, and the election's native thread must not take a green lock.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    return etcd3gw


def _text(error: BaseException) -> str:
    return str(getattr(error, "detail_text", None) or error)


def _brief(text: str) -> str:
    """The cause in etcd's JSON, or in the nested exceptions of the HTTP library."""
    try:
        return str(json.loads(text)["error"]).removeprefix("etcdserver: ")
    except (ValueError, KeyError, TypeError):
        pass
    if "timed out" in text:
        return "no answer"
    if re.search("refused|ECONNREFUSED", text):
        return "connection refused"
    if re.search("aborted|reset|SSL|HTTPS server", text):
        return "the connection broke. With TLS, check --store-ca and --store-cert"
    found = re.search(r"\[Errno -?\d+\] ([\w ]+)", text)
    return found[1].lower() if found else "it does not answer as etcd does"


def _entry(found: Json) -> Entry:
    value = _decode(found.get("value", ""))
    return Entry(value, int(found["mod_revision"]), int(found.get("lease", 0)))


def _encode(text: str) -> str:
    return b64encode(text.encode()).decode()


def _decode(text: str) -> str:
    return b64decode(text).decode(errors="replace")
