"""Opens the client's HTTP and HTTPS connections, and words their failures."""

import ssl
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from oktopus_ryu.model.errors import InputError


def connection_to(url: str, ca_file: str | Path | None) -> HTTPConnection:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.scheme == "https":
            context = _tls_context(ca_file)
            return HTTPSConnection(parts.hostname, parts.port or 443, context=context)
        if parts.hostname and parts.scheme == "http":
            if ca_file:
                raise InputError(f"a CA file is given, but {url} does not use https.")
            return HTTPConnection(parts.hostname, parts.port or 80)
    except InputError:
        raise
    except (ValueError, HTTPException):
        pass
    raise InputError(f'"{url}" is not a controller\'s address. Give HOST:PORT or an http(s) URL.')


def _tls_context(ca_file: str | Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot read certificates ({error.strerror}).") from error


def explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Is the CA file right?"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Does the controller serve HTTPS?"
    if isinstance(error, TimeoutError):
        return "it took too long. A change may still have been made."
    cause = getattr(error, "strerror", None) or "the connection broke"
    return f"{cause}. Is a controller running there?"
