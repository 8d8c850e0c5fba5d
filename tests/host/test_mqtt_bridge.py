"""What `simulate --mqtt` publishes through."""

import json

import pytest
from click.testing import CliRunner

from pvsense_host import mqtt_bridge
from pvsense_host.bench._mosquitto import Mosquitto, free_port, make_certificates
from pvsense_host.bench._records import estimate
from pvsense_host.cli import main
from pvsense_host.collect.message import parse
from pvsense_host.errors import UserError
from pvsense_host.mqtt_bridge import publishing
from support.modules import MITSUBISHI
from support.network import Listener, needs


@pytest.fixture
def broker(tmp_path):
    needs("mosquitto")
    with Mosquitto(tmp_path) as running:
        yield running


def test_simulate_delivers_every_estimate_that_it_prints(tmp_path, broker):
    module, weather = tmp_path / "module.json", tmp_path / "weather.csv"
    module.write_text(json.dumps(MITSUBISHI))
    weather.write_text("time,irradiance,temperature\n0,800,40\n60,800,40\n")
    flags = ["--module", module, "--weather", weather, "--mqtt", broker.url, "--format", "jsonl"]
    with Listener(broker) as listener:
        result = CliRunner().invoke(main, ["simulate", *map(str, flags)])
        assert result.exit_code == 0, result.output
        assert listener.payloads("+/+/availability", 2) == [b"online", b"offline"]
        heard = listener.objects("pvsense/+/record/estimate")
    printed = [
        record for record in map(json.loads, result.stdout.splitlines()) if record["type"] == "estimate"
    ]
    assert len(printed) == len(heard) >= 3
    assert all(sent.items() <= shown.items() for sent, shown in zip(heard, printed, strict=True))


def test_a_burst_arrives_whole_and_in_order_and_the_summary_can_be_collected(broker):
    records = [estimate("sim", seq) for seq in range(700)]
    with Listener(broker) as listener:
        with publishing(broker.url + "/farm/east", "sim", "Panel") as publish:
            for record in [*records, {"type": "summary", "tracking_efficiency": 0.99}]:
                publish(record)
        assert parse(listener.payloads("farm/east/sim/record/summary")[0])[:3] == ("sim", 7, 700)
        assert listener.objects("farm/east/sim/record/estimate") == records


def test_an_unreachable_broker_is_an_error_before_anything_runs():
    with pytest.raises(UserError, match="refused"), publishing(f"mqtt://127.0.0.1:{free_port()}", "a", "a"):
        pytest.fail("entered")


def test_a_broker_that_goes_away_is_an_error_that_counts_the_records(broker, monkeypatch):
    with (
        pytest.raises(UserError, match="2 records not delivered"),
        publishing(broker.url, "a", "a") as publish,
    ):
        broker.stop()
        publish(estimate("a", 0))
        publish(estimate("a", 1))
        monkeypatch.setattr(mqtt_bridge, "PATIENCE_S", 0.2)


def test_tls_and_a_login_work(tmp_path, monkeypatch):
    needs("mosquitto", "openssl")
    make_certificates(tmp_path, "localhost", "P-256")
    monkeypatch.setenv("PVSENSE_MQTT_CA", str(tmp_path / "ca.pem"))
    with Mosquitto(tmp_path, ("me", "secret"), tls=True) as broker:
        with publishing(f"mqtts://me:secret@localhost:{broker.port}", "a", "a") as publish:
            publish(estimate("a", 0))
        with (
            pytest.raises(UserError, match="password"),
            publishing(f"mqtts://localhost:{broker.port}", "a", "a"),
        ):
            pytest.fail("entered")
