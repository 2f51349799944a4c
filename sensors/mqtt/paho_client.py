"""paho's client, with short cuts through its private methods for reading packets."""

import ssl
from collections.abc import Callable
from typing import Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_READ_AHEAD_BYTES = 1 << 14
NO_SUBSCRIBERS = 0x10
# In the first byte of a PUBLISH.
_RETAINED, _QOS_1, _QOS_BITS, _RESENT = 0b1, 0b10, 0b110, 0b1000
_NO_PROPERTIES = Properties(PacketTypes.PUBACK)
_USUAL_ANSWERS = {
    b"": ReasonCode(PacketTypes.PUBACK),
    bytes([NO_SUBSCRIBERS]): ReasonCode(PacketTypes.PUBACK, identifier=NO_SUBSCRIBERS),
}


class PahoClient(paho.Client):
    """Reads ahead, where paho would ask the system three times for each packet.

    It also keeps the socket error that paho would only log: TLS 1.3 refuses a client after the handshake.
    """

    socket_error: OSError | None = None
    unread = memoryview(b"")
    deliver: Callable[[bytes, bytes, int, bool, bool], None]

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.unread:
            try:
                self.unread = memoryview(super()._sock_recv(max(bufsize, _READ_AHEAD_BYTES)))
            except ssl.SSLError as error:
                self.socket_error = error
                raise
        wanted, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return bytes(wanted)

    def _handle_publish(self) -> MQTTErrorCode:
        """The usual message has QoS 1 and no properties, and needs none of what paho would build for it."""
        header, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        id_at = 2 + int.from_bytes(packet[:2])
        properties = b"\0" if self._protocol == paho.MQTTv5 else b""
        payload_at = id_at + 2 + len(properties)
        is_usual = header & _QOS_BITS == _QOS_1 and id_at > 2 and payload_at <= len(packet)
        if not (is_usual and packet.startswith(properties, id_at + 2)):
            return super()._handle_publish()
        packet_id = int.from_bytes(packet[id_at : id_at + 2])
        self.deliver(
            packet[2:id_at], packet[payload_at:], packet_id, bool(header & _RETAINED), bool(header & _RESENT)
        )
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        """Nearly all answers are one of two, for which paho would build its tables of names each time."""
        packet = bytes(self._in_packet["packet"])
        packet_id, reason = int.from_bytes(packet[:2]), _USUAL_ANSWERS.get(packet[2:])
        if reason is None or len(packet) < 2 or packet_id not in self._out_messages:
            return super()._handle_pubackcomp(cmd)
        return self._do_on_publish(packet_id, reason, _NO_PROPERTIES)
