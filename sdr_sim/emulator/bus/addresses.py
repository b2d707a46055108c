"""TCP addresses as people write them."""

import errno
import ipaddress
import re
from typing import Any, NamedTuple

import zmq

from linkstack.errors import InputError

LOOPBACK = "127.0.0.1"
LAST_PORT = 65_535
_ADDRESS = re.compile(r"(?:tcp://)?(?:(\[[\da-f:.]+\]|[\w.*-]+):)?(\d{1,5})/?", re.ASCII | re.I)


class Address(NamedTuple):
    host: str = LOOPBACK
    port: int = 0
    """0 lets the system choose."""

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    @property
    def from_here(self) -> "Address":
        """How this machine reaches a socket that is bound to the address."""
        return self._replace(host={"0.0.0.0": LOOPBACK, "[::]": "[::1]"}.get(self.host, self.host))


def read_address(written: str, option: str) -> Address:
    """`5750`, `host:5750` or `tcp://host:5750`."""
    found = _ADDRESS.fullmatch(written.strip())
    if found is None or int(found[2]) > LAST_PORT:
        raise InputError(
            f"{option}: {written[:80]!r} is not an address. Write it like tcp://{LOOPBACK}:5750, "
            "or give the port alone."
        )
    host = (found[1] or LOOPBACK).lower()
    return Address({"localhost": LOOPBACK, "*": "0.0.0.0"}.get(host, host), int(found[2]))


def bind(socket: zmq.Socket[Any], address: Address, option: str) -> Address:
    """The address, with the port that it got."""
    socket.ipv6 = address.host.startswith("[")
    try:
        socket.bind(f"tcp://{address.host}:{address.port or '*'}")
    except zmq.ZMQError as error:
        raise cannot_listen(option, address, error.errno) from None
    return address._replace(port=int(socket.getsockopt_string(zmq.LAST_ENDPOINT).split(":")[-1]))


def cannot_listen(option: str, address: Address, number: int | None) -> InputError:
    if number == errno.EADDRINUSE:
        problem = "the port is in use. Choose another, or 0 for any free one"
    elif number == errno.EACCES:
        problem = "the port is not open to this user. Choose one above 1023"
    else:
        problem = "that is no address of this machine. Give one of its IP addresses"
    return InputError(f"{option}: cannot listen on {address.host}:{address.port}: {problem}.")
