"""The addresses that the server answers. None of them changes anything."""

import io
import math
import mimetypes
import zipfile
from collections.abc import Collection
from importlib.resources import files
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, request, send_file
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gridfreq.web.history import KEPT_S
from gridfreq.web.metrics import Metrics
from gridfreq.web.watch import Watch

_PLOTLY = str(files("plotly") / "package_data" / "plotly.min.js")
_HEADERS = {
    # The charts style their own elements.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_USUAL_SLICES = 500

mimetypes.add_type("text/javascript", ".js")  # the registry of Windows may say otherwise


def _asked(name: str, default: float) -> float:
    try:
        if math.isfinite(number := float(request.args.get(name, default))):
            return number
    except ValueError:
        pass
    abort(400, f"{name} must be a number")


def _zipped(members: dict[str, bytes]) -> io.BytesIO:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    packed.seek(0)
    return packed


def create_app(watch: Watch, hosts: Collection[str] = ()) -> Flask:
    """With `hosts` it answers to no other name, so a web site cannot point its own name at this machine."""
    app = Flask(__name__)

    @app.before_request
    def check_host() -> None:
        if hosts and urlsplit(f"//{request.host}").hostname not in hosts:
            abort(400, "this page is served to its own machine only")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/plotly.js")
    def plotly() -> Response:
        return send_file(_PLOTLY)

    @app.get("/state")
    def state() -> Response:
        return jsonify(watch.state())

    @app.get("/events")
    def events() -> Response:
        return jsonify(watch.events())

    @app.get("/history")
    def history() -> Response:
        end_utc = _asked("end", watch.state()["utc"] or 0)
        slices = max(1, round(_asked("slices", _USUAL_SLICES)))
        return jsonify(watch.history.between(_asked("start", end_utc - KEPT_S), end_utc, slices))

    @app.get("/records/<name>.zip")
    def record(name: str) -> Response:
        if not (members := watch.folder and watch.folder.read(name)):
            abort(404, "there is no such record; it may have been moved away")
        return send_file(_zipped(members), as_attachment=True, download_name=f"{name}.zip")

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(Metrics(watch)), content_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app
