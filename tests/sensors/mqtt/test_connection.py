"""Whichever way a packet is read, it gives the same delivery. Against real Mosquitto."""

import pytest
from paho.mqtt import publish
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from sensors.mqtt.broker import parse_broker
from sensors.mqtt.connection import connect
from tests.servers import Mosquitto, wait_for


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_messages_arrive_whole_with_properties_or_without(tmp_path, version):
    labelled = Properties(PacketTypes.PUBLISH)
    labelled.UserProperty = ("rig", "east")
    sent = [
        {"topic": "é/plain", "payload": b"\0{}", "qos": 1},
        {"topic": "é/empty", "payload": b"", "qos": 1},
        {"topic": "é/" + "long" * 80, "payload": bytes(range(256)) * 300, "qos": 1},
        {"topic": "é/labelled", "payload": b"{}", "qos": 1, "properties": labelled},
        {"topic": "é/unconfirmed", "payload": b"\0\0\0{}", "qos": 0},
    ]
    with Mosquitto(tmp_path) as server:
        broker = parse_broker(f"{server.url}?version={version}")
        address = {"hostname": broker.host, "port": broker.port, "protocol": MQTTv5}
        publish.single("é/kept", b"old", qos=1, retain=True, **address)
        connection = connect(broker)
        connection.subscribe(["é/#"])
        publish.multiple(sent, **address)
        wait_for(lambda: connection.poll(0.05) or len(connection.deliveries) > len(sent), "the messages")
        connection.close(politely=True)
    found = [
        (item.topic, item.payload, item.packet_id > 0, item.is_retained) for item in connection.deliveries
    ]
    expected = [(item["topic"], item["payload"], item["qos"] == 1, False) for item in sent]
    assert found == [("é/kept", b"old", True, True), *expected]
    assert not any(item.is_resent for item in connection.deliveries)
