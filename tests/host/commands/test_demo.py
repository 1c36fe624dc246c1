from gridfreq.cli import main
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS


def test_demo_compares_and_plots(tmp_path, capsys):
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    said = capsys.readouterr().out
    assert "agree on all 60000 words" in said and "all 60000 of the pipelined orthogonal" in said
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_demo_fails_when_they_differ(tmp_path, capsys, monkeypatch):
    run = Engine._run

    def with_one_wrong_bound(engine, inputs):
        words = run(engine, inputs).copy()
        words[-1, BOUNDED_WORDS.index("frequency_bound")] += 1
        return words

    monkeypatch.setattr(Engine, "_run", with_one_wrong_bound)
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 1
    assert "differ in 1 word" in capsys.readouterr().err
