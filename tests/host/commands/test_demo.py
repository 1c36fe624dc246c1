import numpy as np

from gridfreq.cli import main
from gridfreq.model.engines.estimator import Engine


def test_demo_compares_and_plots(tmp_path, capsys):
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    said = capsys.readouterr().out
    assert "agree on all 48000 words" in said and "all 48000 of the pipelined orthogonal" in said
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_demo_fails_when_they_differ(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Engine, "words", lambda self, counts: np.zeros((len(counts), 8), np.int32))
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 1
    assert "differ" in capsys.readouterr().err
