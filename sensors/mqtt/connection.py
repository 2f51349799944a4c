"""One connection to a broker, driven from the caller's thread.

There is no network thread to die unseen, and a connection is never reused: message ids mean nothing on the
next one, so a late acknowledgement cannot reach it.
"""

import contextlib
import selectors
import socket
import ssl
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from sensors.errors import InputError
from sensors.mqtt.broker import Broker
from sensors.mqtt.paho_client import NO_SUBSCRIBERS, PahoClient

KEEPALIVE_S = 30
_ANSWER_S = 10.0
_NEVER_EXPIRES = 0xFFFFFFFF
_MOST_IN_FLIGHT = 65535
_OWN_WINDOW = 1000
_READ_FOR_S = 0.05
_MOST_BYTES_HELD = 4 << 20
_LARGEST_PACKET_BYTES = 268_435_460
_SMALL_PACKET_BYTES = 4096
_LOGIN_CURE = "Check MQTT_USERNAME and MQTT_PASSWORD."
_CLIENT_CERTIFICATE_CURE = "Set MQTT_CERT_FILE and MQTT_KEY_FILE to a certificate that the broker trusts."


class BrokerUnavailable(InputError):
    """The broker is away, and may come back."""


class BrokerRefused(InputError):
    """The broker will not have us, or we will not have it, until somebody changes a setting."""


class PacketTooLarge(BrokerRefused):
    """Not sent, since the broker would hang up on it."""

    sizes = ""


class _OtherVersion(BrokerUnavailable):
    """A refusal that the other version of MQTT might not meet."""


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    received_ns: int
    packet_id: int = 0  # 0 at QoS 0, which takes no acknowledgement
    is_retained: bool = False  # kept by the broker from an unknown time before we subscribed
    is_resent: bool = False  # the broker has tried to deliver it before


@dataclass(frozen=True)
class Session:
    """A session that the broker keeps, with its queue, while we are away. `will` is (topic, payload)."""

    client_id: str
    will: tuple[str, bytes]


def connect(broker: Broker, session: Session | None = None) -> "Connection":
    """Raises BrokerUnavailable or BrokerRefused."""
    if broker.version is None:
        with contextlib.suppress(_OtherVersion):
            return Connection(broker, "5", session)
    return Connection(broker, broker.version or "3.1.1", session)


def _packet_bytes(topic: str, payload: bytes) -> int:
    """Of an MQTT 5 PUBLISH at QoS 1 with no properties. Its length takes a byte for every 7 bits."""
    rest = 2 + len(topic.encode()) + 2 + 1 + len(payload)
    return 1 + (rest.bit_length() + 6) // 7 + rest


class Connection:
    """After `poll`, take what came from `deliveries` and `confirmations` (packet id, refusal or None)."""

    def __init__(self, broker: Broker, version: str, session: Session | None) -> None:
        self.broker, self.version = broker, version
        self.deliveries: list[Delivery] = []
        self.confirmations: list[tuple[int, str | None]] = []
        self.session_present = False
        self.unheard = 0  # published to no subscriber, as far as the broker says
        self.is_flooded = False  # the last poll ran out of time before it had read all
        self.window = _OWN_WINDOW
        # What an MQTT 5 broker says of itself on connecting.
        self.most_packet_bytes = _LARGEST_PACKET_BYTES
        self.session_expiry_s = _NEVER_EXPIRES
        self.keeps_retained = True
        self._answer: ReasonCode | None = None
        self._asked: list[str] = []
        self._denial: str | None = None
        self._bytes_read = 0
        self._farewell = ""
        self._client = self._new_client(session)
        self._selector = selectors.DefaultSelector()
        try:
            self._open(session)
            self._await_welcome()
        except BaseException:
            self.close()
            raise

    def subscribe(self, filters: Sequence[str], obsolete: Sequence[str] = ()) -> None:
        """Waits for the broker's answer. A kept session also keeps `obsolete` filters, until told.

        The answer comes after the session's queue. If that is too large to hold, this returns early, and
        a refusal is raised by a later `poll`.
        """
        if obsolete:
            self._client.unsubscribe(list(obsolete))
        self._asked = list(filters)
        self._client.subscribe([(text, 1) for text in filters])
        deadline = time.monotonic() + _ANSWER_S
        while self._asked and self._bytes_read < _MOST_BYTES_HELD:
            bytes_before = self._bytes_read
            self.poll(0.1)
            if self._bytes_read > bytes_before:
                deadline = time.monotonic() + _ANSWER_S
            elif time.monotonic() > deadline:
                raise BrokerUnavailable(f"the broker at {self.broker} did not answer the subscription")

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> int:
        """Queue a QoS 1 message; keep at most `window` unconfirmed. Returns its packet id."""
        if not self.fits(topic, payload):
            sizes = (
                f"it has {_packet_bytes(topic, payload):,} bytes, and the limit is {self.most_packet_bytes:,}"
            )
            cause = f"the broker at {self.broker} would refuse a message on {topic}: {sizes}"
            error = PacketTooLarge(cause, "Raise its maximum packet size, or send shorter blocks.")
            error.sizes = sizes
            raise error
        return self._client.publish(topic, payload, 1, retain).mid

    def fits(self, topic: str, payload: bytes) -> bool:
        return _packet_bytes(topic, payload) <= self.most_packet_bytes

    def limits(self) -> list[str]:
        """What the broker has said of itself that could cost a twin messages."""
        found = []
        if self.session_expiry_s < _NEVER_EXPIRES:
            found.append(
                f"the broker keeps a session for only {self.session_expiry_s:,} s: if the twin is away for "
                "longer, what the rigs sent meanwhile is lost. Raise its session expiry."
            )
        if self.most_packet_bytes < _SMALL_PACKET_BYTES:
            found.append(
                f"the broker takes no packet above {self.most_packet_bytes:,} bytes, which an estimate with "
                "many flags can exceed. Raise its maximum packet size."
            )
        return found

    def end_session(self) -> None:
        """Leave, and have an MQTT 5 broker forget the session."""
        properties = Properties(PacketTypes.DISCONNECT)
        properties.SessionExpiryInterval = 0
        self._client.disconnect(properties=properties)
        self._client.loop_write()

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        for delivery in deliveries:
            if delivery.packet_id:
                self._client.ack(delivery.packet_id, 1)

    def flush(self) -> None:
        if self._client.want_write():
            self._set_tcp("TCP_CORK", 1)  # paho writes packet by packet; let them leave together
            self._check(self._client.loop_write())
            self._set_tcp("TCP_CORK", 0)

    def is_readable(self, timeout_s: float = 0.0) -> bool:
        if self._client.unread or (isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()):
            return True
        return bool(self._selector.select(timeout_s))

    def poll(self, timeout_s: float) -> None:
        """Send what is queued, wait for traffic, and read what is there. Raises BrokerUnavailable."""
        self.flush()
        self.is_flooded = False
        if self.is_readable(min(timeout_s, 0.002) if self._client.want_write() else timeout_s):
            deadline = time.monotonic() + _READ_FOR_S
            self._check(self._client.loop_read())
            while not self.is_flooded and self.is_readable():
                self._check(self._client.loop_read())
                self.is_flooded = time.monotonic() > deadline
            # A broker with Nagle's algorithm on would wait 40 ms for our delayed TCP acknowledgement.
            self._set_tcp("TCP_QUICKACK", 1)
        self._check(self._client.loop_misc())
        if self._denial:
            raise BrokerRefused(self._denial, "Allow it in the broker's access rules.")

    def close(self, politely: bool = False) -> None:
        """Unless `politely`, the broker publishes the will."""
        if politely:
            self._client.disconnect()
            self._client.loop_write()
        self._selector.close()
        if still_open := self._client.socket():
            still_open.close()

    def _new_client(self, session: Session | None) -> PahoClient:
        client = PahoClient(
            CallbackAPIVersion.VERSION2,
            client_id=session.client_id if session else f"shm-twin-{time.time_ns() % 16**14:x}",
            clean_session=None if self.version == "5" else session is None,
            protocol=paho.MQTTv5 if self.version == "5" else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
            transport="websockets" if self.broker.websocket_path else "tcp",
        )
        if self.broker.websocket_path:
            client.ws_set_options(self.broker.websocket_path)
        client.max_inflight_messages = 0
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_subscribe, client.deliver = self._on_subscribe, self._deliver
        client.on_socket_register_write = lambda *_: None  # so that paho queues, and `flush` sends
        if self.broker.username:
            client.username_pw_set(self.broker.username, self.broker.password)
        if self.broker.tls:
            client.tls_set_context(self.broker.tls)
        if session:
            client.will_set(*session.will, qos=1, retain=True)
        return client

    def _open(self, session: Session | None) -> None:
        options: dict[str, Any] = {}
        if self.version == "5" and session:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = _NEVER_EXPIRES
            # Messages in flight do not count against the broker's queue limit, beyond which it drops them.
            properties.ReceiveMaximum = _MOST_IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        try:
            self._client.connect(self.broker.host, self.broker.port, KEEPALIVE_S, **options)
        except OSError as error:
            raise self._explained(error) from None
        wrapped = self._client.socket()  # a WebSocket keeps the real one inside
        self._socket = cast(socket.socket, getattr(wrapped, "_socket", wrapped))
        self._set_tcp("TCP_NODELAY", 1)
        self._selector.register(self._socket, selectors.EVENT_READ)

    def _await_welcome(self) -> None:
        deadline = time.monotonic() + _ANSWER_S
        with contextlib.suppress(BrokerUnavailable):
            while self._answer is None and time.monotonic() < deadline:
                self.poll(0.1)
        if self._answer is not None:
            if self._answer.is_failure:
                raise self._refusal(self._answer)
        elif self._client.socket_error:
            raise self._explained(self._client.socket_error)
        elif self.broker.tls:
            # The broker's reset can overtake its TLS alert.
            cause = f"the broker at {self.broker} hung up; most likely it wants a client certificate"
            raise _OtherVersion(cause, _CLIENT_CERTIFICATE_CURE)
        else:
            cause = f"the broker at {self.broker} did not answer as MQTT {self.version}"
            raise _OtherVersion(
                cause, f"If its port takes TLS, use {self.broker.scheme}s://; for WebSockets, ws://."
            )

    def _refusal(self, reason: ReasonCode) -> InputError:
        cause = f"the broker at {self.broker} refused the connection: {str(reason).lower()}"
        if reason == "Unsupported protocol version":
            cure = "Leave ?version= out of its address."
            return BrokerRefused(cause, cure) if self.broker.version else _OtherVersion(cause)
        if reason in ("Bad user name or password", "Not authorized"):
            why = "wrong user name or password" if self.broker.username else "it wants a user and password"
            return BrokerRefused(f"{cause} ({why})", _LOGIN_CURE)
        if reason in ("Server unavailable", "Server busy", "Connection rate exceeded", "Quota exceeded"):
            return BrokerUnavailable(cause)
        if reason in ("Retain not supported", "QoS not supported"):
            return BrokerRefused(cause, "The twin needs retained messages and QoS 1: turn them on.")
        return BrokerRefused(cause, "See the broker's log.")

    def _explained(self, error: OSError) -> InputError:
        if isinstance(error, ssl.SSLCertVerificationError):
            return BrokerRefused(
                f"the certificate of the broker at {self.broker} is not trusted: {error.verify_message}",
                "Set MQTT_CA_FILE to the authority that signed it, and use the host name that it states.",
            )
        if isinstance(error, ssl.SSLError) and "ALERT" in (error.reason or ""):
            return BrokerRefused(
                f"the broker at {self.broker} wants a client certificate that it trusts "
                f"({error.reason.lower().replace('_', ' ')})",
                _CLIENT_CERTIFICATE_CURE,
            )
        cure = "Check that it runs, and its address."
        if isinstance(error, ssl.SSLError) or (self.broker.tls and isinstance(error, ConnectionResetError)):
            cure = f"If its port does not take TLS, use {self.broker.scheme}://."
        elif self.broker.websocket_path and not isinstance(error, ConnectionRefusedError):
            cure = "Check that its port takes WebSockets, on this path; with TLS, use wss://."
        return BrokerUnavailable(
            f"cannot reach the broker at {self.broker} ({error.strerror or error})", cure
        )

    def _set_tcp(self, option: str, value: int) -> None:
        """Only for speed, so a system without the option goes without."""
        with contextlib.suppress(AttributeError, OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def _check(self, code: int) -> None:
        if code or self._client.socket() is None:
            raise BrokerUnavailable(f"lost the broker at {self.broker}{self._farewell}")

    def _on_connect(self, _: Any, __: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        self._answer, self.session_present = reason, flags.session_present
        self.window = min(_OWN_WINDOW, getattr(properties, "ReceiveMaximum", _OWN_WINDOW))
        self.most_packet_bytes = getattr(properties, "MaximumPacketSize", _LARGEST_PACKET_BYTES)
        self.session_expiry_s = getattr(properties, "SessionExpiryInterval", _NEVER_EXPIRES)
        self.keeps_retained = bool(getattr(properties, "RetainAvailable", True))

    def _on_subscribe(self, _: Any, __: Any, ___: int, grants: list[ReasonCode], ____: Any) -> None:
        for text, grant in zip(self._asked, grants, strict=False):
            if grant.is_failure or grant.value == 0:
                self._denial = f"the broker at {self.broker} refused a QoS 1 subscription to {text} ({grant})"
        self._asked = []

    def _on_disconnect(self, _: Any, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = f" ({str(reason).lower()})"

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        packet_id = message.mid if message.qos else 0
        self._deliver(
            message._topic, bytes(message.payload), packet_id, bool(message.retain), bool(message.dup)
        )

    def _deliver(
        self, raw_topic: bytes, payload: bytes, packet_id: int, is_retained: bool, is_resent: bool
    ) -> None:
        try:
            topic = raw_topic.decode()
        except UnicodeDecodeError:
            topic = ""
        self._bytes_read += len(topic) + len(payload)
        self.deliveries.append(Delivery(topic, payload, time.time_ns(), packet_id, is_retained, is_resent))

    def _on_publish(self, _: Any, __: Any, packet_id: int, reason: ReasonCode, ___: Any) -> None:
        self.unheard += reason.value == NO_SUBSCRIBERS
        self.confirmations.append((packet_id, str(reason).lower() if reason.is_failure else None))
