"""The way to a server: which proxy and which certificates of the environment concern it."""

import os
import ssl
from ipaddress import ip_address
from urllib.request import getproxies, proxy_bypass

import httpx

from velab.errors import InputError


def is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _is_exempt(url: httpx.URL, no_proxy: str) -> bool:
    """An entry covers a host with its subdomains. One that makes no sense covers nothing."""
    host = f"[{url.host}]" if ":" in url.host else url.host
    port = url.port or (443 if url.scheme == "https" else 80)
    names = (url.host, host, f"{host}:{port}", url.netloc.decode())
    for entry in no_proxy.lower().replace(",", " ").split():
        name = entry.removeprefix(f"{url.scheme}://").partition("/")[0].lstrip("*.")
        if entry == "*" or (name and any(f".{own}".endswith(f".{name}") for own in names)):
            return True
    return False


def proxy_for(url: httpx.URL) -> tuple[str, str] | None:
    """The variable that names this server's proxy, and the proxy's URL."""
    if is_loopback(url.host):  # A proxy cannot reach this machine's loopback.
        return None
    proxies = getproxies()
    scheme = url.scheme if url.scheme in proxies else "all"
    if scheme not in proxies:
        return None
    # Without the variable, Windows and macOS have a list of their own.
    if _is_exempt(url, proxies["no"]) if "no" in proxies else proxy_bypass(url.host):
        return None
    proxy = proxies[scheme]
    return f"{scheme.upper()}_PROXY", proxy if "://" in proxy else f"http://{proxy}"


def certificates_for(url: httpx.URL) -> ssl.SSLContext:
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # It is never used, and trusts nobody.
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        if not (file := os.environ.get("SSL_CERT_FILE")):
            raise
        if is_loopback(url.host):
            return httpx.create_ssl_context(trust_env=False)
        reason = f"no certificates can be read from {file} ({error.strerror})."
        raise InputError("SSL_CERT_FILE", f"{reason} Correct the variable, or unset it.") from None


def route(url: httpx.URL) -> tuple[httpx.HTTPTransport, str]:
    """Connections to this server, and the words for where they go. No password is in them."""
    address, certificates = url.netloc.decode(), certificates_for(url)
    if not (chosen := proxy_for(url)):
        return httpx.HTTPTransport(certificates), address
    variable, proxy = chosen
    try:
        transport = httpx.HTTPTransport(certificates, proxy=proxy)
    except ImportError:
        reason = "names a SOCKS proxy, which needs one more package: run `pip install socksio`."
    except (ValueError, httpx.InvalidURL):
        reason = "must look like http://HOST:PORT."
    else:
        return transport, f"{address} through the proxy of {variable}"
    raise InputError(variable, f"{reason} To use no proxy, add {url.host} to NO_PROXY.")
