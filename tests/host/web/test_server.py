import io
import json
import socket
import threading
import zipfile
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import gridfreq
from gridfreq.cli import main
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.signals.scenarios import from_frequency
from gridfreq.web import watch
from support.link import until
from support.monitoring import ORIGIN, monitors, rows_of, update
from support.web import Run


def ask(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def metrics(url):
    families = text_string_to_metric_families(ask(url, "/metrics")[1].decode())
    return {
        " ".join([sample.name.removeprefix("gridfreq_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


def test_the_metrics_give_the_state_and_never_an_invalid_or_stale_frequency(monkeypatch):
    with Run() as run:
        assert metrics(run.url)["board_up"] == 0
        run.add(update(0, 1, 48, bound=0.002, trips=1, blocked=2, lost=3, lock=Lock.LOCKED))
        expected = {"frequency_hertz": 48, "frequency_bound_hertz": 0.002, "valid": 1, "pps locked": 1}
        expected |= {"relay_tripped under 48.8 0": 1, "relay_tripped over 52 1": 0, "adc_fault crc": 0}
        expected |= {"relay_blocked over 52 1": 1, "reports_lost_total": 3, "events_total trip": 1}
        assert expected.items() <= metrics(run.url).items()

        run.add(update(1, 2, reason=32, faults=AdcFault.CRC))
        found = metrics(run.url)
        assert (found["valid"], found["adc_fault crc"]) == (0, 1) and "frequency_hertz" not in found

        run.add(update(2, 3))
        assert "frequency_hertz" in (found := metrics(run.url)) and "frequency_bound_hertz" not in found
        monkeypatch.setattr(watch, "STALE_S", 0)
        assert "frequency_hertz" not in (found := metrics(run.url)) and found["board_up"] == 0


def test_only_records_can_be_fetched_and_those_of_an_earlier_run_are_listed(tmp_path):
    with Run(folder := tmp_path / "events") as run:
        run.add(update(0, 2), update(2, 2.1, trips=1), update(2.1, 5))
    for name in ("events/notes.cfg", "events/notes.dat", "events/20239999-000000-000-trip.cfg"):
        (tmp_path / name).write_text("private")
    with Run(folder, origin=ORIGIN + 60) as run:
        (event,) = json.loads(ask(run.url, "/events")[1])
        assert event["utc"] == pytest.approx(ORIGIN + 2.001, abs=1e-3) and "earlier run" in event["text"]
        zipfile.ZipFile(io.BytesIO(ask(run.url, f"/records/{event['record']}.zip")[1])).extractall(tmp_path)
        for name in ("notes", "..%2Fevents%2Fnotes", "20231114-000000-000-trip", "%00"):
            assert ask(run.url, f"/records/{name}.zip")[0] == 404
    measured = gridfreq.measure(tmp_path / f"{event['record']}.cfg")
    assert measured.summary.mean_hz == pytest.approx(49.9, abs=1e-3)


def test_it_is_read_only_and_refuses_other_names_and_bad_numbers():
    with Run() as run:
        for path in ("/", "/state", "/events", "/history", "/metrics", "/static/page.js"):
            assert [ask(run.url, path, method)[0] for method in ("GET", "POST", "DELETE")] == [200, 405, 405]
        hosts = ("localhost:1", "[::1]", "example.com")
        assert [ask(run.url, "/state", Host=host)[0] for host in hosts] == [200, 200, 400]
        queries = ("start=x", "end=nan", "slices=inf", "slices=-5&start=1e300&end=-1e300")
        assert [ask(run.url, f"/history?{query}")[0] for query in queries] == [400, 400, 400, 200]
        assert ask(run.url, "/records/20231114-221322-001-trip.zip")[0] == 404


def test_an_address_in_use_is_named_before_the_board_is_opened(capsys):
    with Run() as run:
        assert main(["monitor", "--port", "absent", "--web", f":{run.server.port}"]) == 2
    assert f"cannot listen on 127.0.0.1:{run.server.port}" in capsys.readouterr().err


def test_a_played_recording_trips_on_the_page_and_stuck_or_greedy_clients_cost_no_row(tmp_path):
    wave, log = tmp_path / "fall.npy", tmp_path / "log.csv"
    np.save(wave, from_frequency([0.8, 1.1], [50, 48]).sample(2000, 20, 3))
    flags = "--play", wave, "--sample-rate", 2000, "--trigger", tmp_path / "events", "-o", log, "--web", ":0"
    with monitors() as start, ExitStack() as stack:
        process = start("--port", "virtual", *flags)
        url = next(line.split()[-1] for line in process.stderr if "the live page is at" in line)
        for request in (b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n", b"GET /sta", b"") * 8:
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port))).sendall(request)
        flood = threading.Thread(target=lambda: [ask(url, "/history?slices=2000") for _ in range(20)])
        flood.start()

        def saved_trips():
            events = json.loads(ask(url, "/events")[1])
            return [event["text"] for event in events if event["kind"] == "trip" and event["record"]]

        until(lambda: "relay TRIP: under 48.8" in saved_trips())
        flood.join()
        found = metrics(url)
        process.terminate()
        assert process.wait(30) == 0 and "Traceback" not in process.stderr.read()
    assert found["frequency_hertz"] == pytest.approx(48, abs=0.01) and found["reports_lost_total"] == 0
    rows = rows_of(log)
    assert len(rows) > 50 and not any("lost" in row["note"] for row in rows)
