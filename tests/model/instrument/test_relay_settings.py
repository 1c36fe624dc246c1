import numpy as np
import pytest

from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.relay import RelaySettings, Stage
from gridfreq.model.instrument.relay_words import SharedWord, from_words, to_words
from support.relays import EVERY_KIND


def test_released_text_keeps_its_meaning_and_its_form():
    text = "under:48.8:0.1:0.05,under:47.5:0.1:0.05,over:52:0.1:0.05,rocof:-1:0.2:0.2:49.8"
    assert RelaySettings.parse(text) == RelaySettings.default(50)
    assert str(RelaySettings.default(50)) == text


def test_options_follow_the_numbers_with_or_without_their_units():
    wanted = RelaySettings(
        (Stage("rocof", 1, 0.2, window_s=0.5, either_sign=True, latch=True),), 0.8, rated_rms=230
    )
    assert (
        RelaySettings.parse("rocof:-1:0.2:window=0.5:either_sign:latch,undervoltage=0.8,rated=230") == wanted
    )
    text = "rated_rms=230, rocof:1:delay_s=0.2:window_s=0.5:either_sign=true:latch, undervoltage=0.8"
    assert RelaySettings.parse(text) == wanted
    assert RelaySettings.parse("hold=0", 60).stages == RelaySettings.default(60).stages


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a relay stage"),
        ("under", "not a relay stage"),
        ("below:49", "not 'below'"),
        ("under:x", "not a relay stage"),
        ("under:nan", "not a relay stage"),
        ("under:49:latch:0.1", "not a relay stage"),
        ("under:4.9", "threshold must be from 20 to 90"),
        ("under:49:-1", "delay must be from 0"),
        ("over:51:0:0:50", "only a rocof stage is supervised"),
        ("rocof:0", "0.05 or more"),
        ("under:49:window=1", "only a rocof stage takes a window"),
        ("rocof:1:window=3", "window must be from 0.02 to 2"),
        ("rocof:1:window=long", "window must be a number, not 'long'"),
        ("rocof:1:windo=1", "no setting 'windo'"),
        ("rocof:1:0:0.1:50.2:either_sign", "takes no supervision"),
        ("under:49:0.1:delay=0.2", "delay is given twice"),
        ("under:49:latch=2", "latch is true or false"),
        ("under:49,undervoltage=70", "a share of the rated voltage"),
        ("under:49,stages=1", "no setting 'stages'"),
        ("hold=1", "1 to 8 stages"),
        (",".join(["under:49"] * 9), "1 to 8 stages"),
    ],
)
def test_bad_settings_are_refused_by_name(text, cause):
    with pytest.raises(DesignError, match=cause):
        RelaySettings.parse(text)


def test_a_threshold_on_the_wrong_side_of_nominal_gets_a_warning():
    settings = RelaySettings.parse("under:48.8,over:52,under:58.8,rocof:1")
    assert [warning[:7] for warning in settings.warnings(50)] == ["stage 3"]
    assert [warning[:7] for warning in settings.warnings(60)] == ["stage 2"]


@pytest.mark.parametrize("rate", [2000, 4000, 25e6 / 5208, 16000])
def test_settings_survive_as_text_and_as_words(rate):
    extremes = RelaySettings.parse(
        "rocof:50:3600:50:90:window=2,under:20:0:5,rocof:-0.05:0:0,rated=1,hold=3600"
    )
    for settings in (RelaySettings.default(60), EVERY_KIND, extremes):
        assert RelaySettings.parse(str(settings)) == settings == from_words(to_words(settings, rate), rate)
    for a, b, c in np.random.default_rng(1).uniform(0.05, 0.9, (100, 3)):
        settings = RelaySettings(
            (Stage("rocof", -a, b, a * c, 50 - a, c), Stage("over", 50 + a, c, b)), a, b, c
        )
        words = to_words(settings, rate)
        assert to_words(from_words(words, rate), rate) == words


def test_words_of_another_version_or_no_meaning_are_refused():
    words = to_words(EVERY_KIND, 4000)
    for place, cause in ((SharedWord.VERSION, "version"), (3, "not such as")):
        with pytest.raises(DesignError, match=cause):
            from_words([word + (k == place) for k, word in enumerate(words)], 4000)
    with pytest.raises(DesignError, match="share of full scale"):
        to_words(RelaySettings.parse("under:49,rated=230"), 4000)
