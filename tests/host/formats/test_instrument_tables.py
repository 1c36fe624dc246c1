"""Tables as oscilloscopes and loggers write them. Each holds one wave, so the rate must come out right."""

import numpy as np
import pytest

import gridfreq
from gridfreq.model.errors import InputError
from support.recordings import measured, said, seconds, table_lines, waves

TIMES = seconds(5000, 0.4)
WAVE = waves(TIMES, 1, peak=325)[:, 0]
COUNT = len(TIMES)


def rows(pattern, start_s=0.0):
    """`k` is the row's number, `t` and `ms` its time, `v` and `mv` the wave, and `z` a dead channel."""
    return [
        pattern.format(k=k, n=k + 1, t=t, ms=1e3 * t, v=v, mv=1e3 * v, z=0.04 * (k * k % 3))
        for k, (t, v) in enumerate(zip(TIMES + start_s, WAVE, strict=True))
    ]


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def labview(columns, body, separator="\t", segments=1):
    header = [
        "LabVIEW Measurement\t",
        "Writer_Version\t2",
        f"Separator\t{'Comma' if separator == ',' else 'Tab'}",
        "Decimal_Separator\t.",
        f"X_Columns\t{columns}",
        "Date\t2024/03/01",
        "Time\t10:00:00.123456",
        "***End_of_Header***\t",
    ]
    size, names = COUNT // segments, "X_Value\tVoltage\tComment"
    for first in range(0, COUNT, size):
        header += [
            "\t",
            "Channels\t1\t",
            f"Samples\t{size}\t",
            "Date\t2024/03/01\t",
            "Time\t10:00:00.123456\t",
            "Y_Unit_Label\tVolts\t",
            "X_Dimension\tTime\t",
            f"X0\t{TIMES[first]:.16E}\t",
            "Delta_X\t0.000200\t",
            "***End_of_Header***\t\t",
            names,
            *body[first : first + size],
        ]
    return [line.replace("\t", separator) for line in header]


OWON = [
    "Channel\t\t\t  :,CH1",
    "Frequency\t\t\t  :,F=49.70Hz",
    "Period \t\t\t  :,T=20.12ms",
    "PK-PK\t\t\t\t  :,Vpp=650.0V",
    "Vertical pos\t\t  :,0.00mV",
    "Probe attenuation\t  :,100X",
    "Voltage per ADC value:,20.00mV",
    "Time interval\t\t  :,200.00uS",
    "",
]
SIGLENT = ["Vertical Units,CH1:V,", "Vertical Scale,CH1:+1.00E+02", "Horizontal Scale,+5.000000E-02"]
INFINIIUM = [
    "Revision:,0",
    "Type:,raw",
    "Start:,0",
    f"Points:,{COUNT}",
    "Count:,1",
    "XDispRange:,4.00000E-01",
    "XDispOrg:,-2.00000E-01",
    "XInc:,2.00000000000000E-04",
    "XOrg:,-2.00000000000000E-01",
    "XUnits:,second",
    "YInc:,1.2E-02",
    "YUnits:,Volt",
    "Date:,1 MAR 2024",
    "Time:,10:00:00:00",
    "Max Bandwidth:,1.2E+10",
    "Min Bandwidth:,0",
]
FILES = {
    "Rigol, memory": ["CH1V,t0 =-2.000000e-01, tInc = 2.000000e-04,", *rows("{v:.4e},,")],
    "Rigol, two channels": ["CH1(V),CH2(V),t0 = -0.2s, tInc = 0.0002,", *rows("{z:+.6E},{v:+.6E},,")],
    "Rigol, interval with a unit": ["CH1(V),t0 = -200ms,tInc = 200us", *rows("{v:.3f}")],
    "Rigol, sequence": [
        "X,CH1,CH2,Start,Increment,",
        "Sequence,Volt,Volt,-2.000000e-01,2.000000e-04",
        *rows("{k},{v:.4e},{z:.2e},"),
    ],
    "Rigol, no numbers": [
        "X,CH1,Start,Increment,",
        "Sequence,Volt,-2.000000e-01,2.000000e-04,",
        *rows(",{v:.4e},"),
    ],
    "Rigol, times": ["X,CH1,", "Second,Volt,", *rows("{t:.5e},{v:.4e},", -0.2)],
    "Owon, handheld": [*OWON, "index,CH1_Voltage(mV)", *rows("{k},{mv:.2f}")],
    "Owon, two channels": [
        *(line and f"{line},{line.partition(',')[2].replace('CH1', 'CH2')}" for line in OWON),
        "index,CH1_Voltage(mV),CH2_Voltage(mV)",
        *rows("{n},{z:.2f},{mv:.2f}"),
    ],
    "Owon, milliseconds": ["Time interval:,0.20000mS", "", "index,CH1_Voltage(V)", *rows("{n},{v:.2f}")],
    "Owon, tabs": [line.replace(",", "\t") for line in ("Time interval  :,200uS", *rows("{n},{v:.2f}"))],
    "Siglent, interval": [
        f"Record Length,Analog:{COUNT}",
        "Sample Interval,CH1:2.000000E-04",
        *SIGLENT,
        "Model,SDS824X HD",
        "Software Version,3.8.12.1.1.6.5",
        "Source,CH1",
        "Second,Value",
        *rows("{t:+.6E},{v:+.6E}", -0.2),
    ],
    "Siglent, rate and no times": [
        f"Record Length,Analog:{COUNT}",
        "Sample Rate,5000.0",
        *SIGLENT,
        "Volt",
        *rows("{v:.3f}"),
    ],
    "Siglent, interval and no times": [
        f"Record Length,{COUNT}",
        "Sample Interval,CH1:0.0002000000000 CH2:0.0002000000000",
        *SIGLENT,
        "Source,CH1",
        *rows("{v:.3f}"),
    ],
    "Siglent, notes beside": [
        f"{note},{row}"
        for note, row in zip(
            [f"Record Length,{COUNT},", "Sample Interval,CH1:0.0002,", "Vertical Unit,CH1:V,"]
            + [",,"] * COUNT,
            ["Source,CH1", "Second,Volt", *rows("{t:.8f},{v:.3f}", -0.2)],
            strict=False,
        )
    ],
    "Keysight, InfiniiVision": [
        "x-axis,1,2",
        "second,Volt,Volt",
        *rows("{ms:+.4f}E-03,{v:+.5E},{z:+.2E}", -0.2),
    ],
    "Keysight, Infiniium": [",Channel 1", *INFINIIUM, "Data:,", *rows(",{v:.5E}")],
    "Keysight, Infiniium in one column": [*INFINIIUM, "Data:", *rows("{v:.5E}")],
    "Keysight, Infiniium with times": [
        *INFINIIUM,
        "Time Tags (Channel 1),Channel 1",
        *rows("{t:.8E},{v:.5E}"),
    ],
    "Keysight, Infiniium without colons": [
        line.replace(":,", ",") for line in (*INFINIIUM, "Data", *rows("{v:.5E}"))
    ],
    "PicoScope": ["Time,Channel A,Channel B", "(ms),(V),(mV)", "", *rows("{ms:.8f},{v:.8f},{z:.8f}", -0.2)],
    "PicoScope, German": commas(["Zeit;Kanal A", "(ms);(V)", "", *rows("{ms:.8f};{v:.8f}", -0.2)]),
    "PicoScope, text": ["Time\tChannel A", "(s)\t(V)", "", *rows("{t:.8f}\t{v:.8f}")],
    "Tektronix": [
        "Model,MSO2024",
        "Horizontal Units,S",
        "Sample Interval,0.0002",
        f"Record Length,{COUNT}",
        "Probe Attenuation,100",
        "Label,",
        "TIME,CH1",
        *rows("{t:.4e},{v:.4g}", -0.2),
    ],
    "row numbers headed time": ["Sample rate: 5 kHz", "time,u", *rows("{k},{v:.3f}")],
    "Yokogawa": [
        '"Model","DLM3000"',
        '"TraceName","CH1"',
        f'"BlockSize",{COUNT}',
        '"VUnit","V"',
        '"SampleRate",5000',
        '"HResolution",2.000000E-04',
        '"HOffset",-2.000000E-01',
        '"HUnit","s"',
        '"Time","10:00:00.12"',
        *rows(",{v:.4E}"),
    ],
    "LabVIEW, no times": labview("No", rows("\t{v:.6f}")),
    "LabVIEW, times": labview("One", rows("{t:.6f}\t{v:.6f}")),
    "LabVIEW, commas": labview("No", rows("\t{v:.6f}"), ","),
    "LabVIEW, decimal commas": commas(labview("No", rows("\t{v:.6f}"))),
    "LabVIEW, segments": labview("No", rows("\t{v:.6f}"), segments=4),
    "LabVIEW, segments with times": labview("One", rows("{t:.6f}\t{v:.6f}"), segments=4),
    "LabVIEW, a waveform": [
        "waveform\t[0]",
        "t0\t01/03/2024  10:00:00.000000",
        "delta t\t0.000200",
        "",
        "time\tY[0]",
        *rows("01/03/2024  10:00:0{t:.6f}\t{v:.6E}"),
    ],
    "DIAdem": ["wf_increment;0,0002", "wf_samples;2000", "Spannung", *commas(rows("{v:.3f}"))],
    "time last, no header": rows("{v:.3f},{t:.4f}"),
    "time in the middle": ["a,t,b", *rows("{z:.2f},{t:.4f},{v:.3f}")],
    "time in the middle, no header": rows("{z:.2f};{t:.4f};{v:.3f}", 7),
    "time last, after row numbers": rows("{n},{v:.3f},{ms:.1f}"),
    "time of day last": ["u,when", *rows("{v:.3f},10:00:0{t:.4f}")],
    "a date, then a time": ["Date,Time,U", *rows("01.03.2024,10:00:0{t:.4f},{v:.3f}")],
    "Unix time": ["u,timestamp", *rows("{v:.3f},{t:.6f}", 1.7e9)],
    "a time for each channel": ["t1,ch1,t2,ch2", *rows("{t:.4f},{z:.2f},{t:.4f},{v:.3f}")],
}


@pytest.fixture
def save(tmp_path):
    def save(lines, encoding="utf-8", ending="\r\n"):
        (tmp_path / "t.csv").write_bytes(ending.join([*lines, ""]).encode(encoding))
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("name", FILES)
def test_instruments_layouts(save, name):
    result = measured(save(FILES[name]), valid=0.75, within_mhz=2)
    assert result.source.recording.rows == COUNT
    rms = np.median(result.magnitude_rms[result.valid]) / (1000 if result.source.unit == "mV" else 1)
    assert rms == pytest.approx(325 / np.sqrt(2), rel=1e-3)
    assert not result.warnings


def bare(rate):
    return [f"{x:.3f}" for x in waves(seconds(rate, 0.4), 1, peak=325)[:, 0]]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("rate", "notes"),
    [
        (6400, ["Sample Interval,1.56e-04", "Sample Rate,6400"]),
        (6400, ["Sample Interval,0.0002", "Sample Rate,6.4 kHz"]),
        (6400, ["Sample Interval,1.5625e-04", "Sample Rate,6 kS/s"]),
        (7680, ["# dt = 0.13 ms", "# fs = 7680 Hz"]),
        (7812.5, ["Sampling period (us): 128.000", "Sampling frequency (kHz): 7.8"]),
        (3000, ["Sample Interval,0.000333", "Sample Rate,3000"]),
        (3000, ["Sample Interval,0.000333", "Sample Rate,3 kHz"]),
        (3000, ["Sample Interval,3.33e-4", "Sample Rate,3e3"]),
        (12800, ["Sample Interval,7.81e-5", "Sample Rate,12.8 kHz"]),
        (15360, ["Sample Interval,6.5e-5", "Sample Rate,15360"]),
        (3125, ["Sample Interval,320 us", "Sample Rate,3.13 kHz"]),
    ],
)
def test_the_more_precise_of_two_statements_counts(save, rate, notes, order):
    result = measured(save([*notes[::order], "CH1", *bare(rate)]), valid=0.75)
    assert "disagree" not in said(result)


def test_statements_that_disagree_get_a_warning(save):
    result = measured(save(["Sample Interval,1.6e-04", "Sample Rate,5120", "CH1", *bare(5120)]), valid=0.75)
    assert "warning: the stated interval of 0.00016 s disagrees with the stated rate of 5120 Hz" in said(
        result
    )


def test_a_rounded_interval_alone_gets_a_warning(save):
    path = save(["Sample Interval,1.56e-04", "CH1", *bare(6400)])
    result = gridfreq.measure(path, raw=True)
    assert "may be rounded" in said(result)
    assert np.median(result.frequency_hz) == pytest.approx(49.7, abs=0.001)
    assert result.frequency_bound_hz.min() > 49.7 * 0.005 / 1.56
    assert not measured(path, valid=0.75, sample_rate_hz=6400).warnings


@pytest.mark.parametrize("interval", ["0.000150", "1.5e-4", "0.000120", "0.0003", "0.000160"])
def test_a_round_interval_is_exact(save, interval):
    assert not measured(save([f"dt = {interval}", *bare(1 / float(interval))]), valid=0.75).warnings


def test_times_win_over_notes_unless_the_rate_is_asked_for(save):
    path = save(["Sample Rate,5050", "t,v", *rows("{t:.6f},{v:.3f}")])
    assert "warning: the stated rate of 5050 Hz disagrees with the times" in said(measured(path, valid=0.75))
    measured(path, hertz=49.7 * 1.01, valid=0.75, timing="rate")


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "heading",
    [
        'time,"Feeder 1\n(V)",Feeder 2,Feeder 3',
        '"time\n(s)","Feeder\n1","Feeder\r\n2","Feeder\n\n3"',
        'time,"Feeder 1, ""old""\n12,5",Feeder 2,"Feeder 3"',
        'time,"Feeder 1\n","Feeder 2\n(V)","\nFeeder 3"',
        'time,Feeder 1 3" duct,Feeder 2,Feeder 3 4" duct',
        'time;"Feeder 1;\nbus";Feeder 2;Feeder 3',
        'time\t"Feeder 1\n# 2"\tFeeder 2\tFeeder 3',
        '"A title\nof two lines",,,\ntime,Feeder 1,Feeder 2,Feeder 3',
    ],
)
def test_quoted_headings_keep_their_columns(save, heading, ending):
    values = np.hstack([waves(TIMES, 1, hertz, 325) for hertz in (50.3, 49.7, 49.1)])
    delimiter = heading[4] if heading[4] in ";\t" else ","
    path = save([heading, *table_lines(TIMES, values, delimiter)], ending=ending)
    assert measured(path, channels="Feeder 2", valid=0.75).source.channels[0].number == 3


@pytest.mark.parametrize(
    ("rate", "length", "start_s", "pattern"),
    [
        (6000, 1.5, 0, "{:.2e}"),
        (6400, 1.5, -0.75, "{:.2e}"),
        (1000, 12, 0, "{:.3g}"),
        (10000, 0.5, -0.25, "{:.2E}"),
        (4096, 3, 10, "{:.3g}"),
        (44100, 0.4, 0, "{:.3f}"),
        (2000, 2, 0, "{:.1f}"),
    ],
)
def test_times_of_three_digits(save, rate, length, start_s, pattern):
    times = seconds(rate, length)
    path = save(["Time (s),v", *table_lines(times + start_s, waves(times, 1), time_format=pattern)])
    result = measured(path, within_mhz=5, valid=0.75)
    assert result.source.duration_s == pytest.approx(length, rel=1e-3)
    assert "gap" not in said(result)


WHOLE_SECONDS = {
    "date": lambda s: f"2024-03-01 10:00:{s:02}",
    "local date": lambda s: f"01/03/2024 10:00:{s:02}",
    "midnight": lambda s: f"{(23 + (58 + s) // 60) % 24}:{(59 + (58 + s) // 60) % 60:02}:{(58 + s) % 60:02}",
    "Unix": lambda s: f"{1709287200 + s}",
    "spreadsheet days": lambda s: f"{45352.4 + s / 86400:.10f}",
    "count": str,
}


@pytest.mark.parametrize("form", WHOLE_SECONDS)
@pytest.mark.parametrize(("rate", "start_s", "length"), [(2000, 0, 2), (1000, 0.37, 3.2), (860, 0.9, 2.5)])
def test_times_in_whole_seconds(save, form, rate, start_s, length):
    times = seconds(rate, length)
    stamps = [WHOLE_SECONDS[form](int(time + start_s + 1e-9)) for time in times]
    result = measured(save(["timestamp,v", *table_lines(stamps, waves(times, 1), time_format="{}")]))
    assert result.source.duration_s == pytest.approx(length, rel=1e-4)


def test_whole_seconds_that_tell_no_rate_are_refused(save):
    times = seconds(2000, 1.3)
    with pytest.raises(InputError, match=r"change only once.*--sample-rate"):
        gridfreq.measure(save(["time,v", *table_lines(times // 1, waves(times, 1), time_format="{:.0f}")]))


@pytest.mark.parametrize(
    ("encoding", "name"), [("shift-jis", "電圧"), ("euc-kr", "전압"), ("cp866", "Напряжение")]
)
def test_an_encoding_may_be_named(save, encoding, name):
    path = save([f"t,a,{name}", *rows("{t:.4f},{z:.2f},{v:.3f}")], encoding)
    assert f"({name})" in said(measured(path, valid=0.75, encoding=encoding, channels=name))
    measured(path, valid=0.75)
    with pytest.raises(InputError, match="'morse' is no encoding"):
        gridfreq.measure(path, encoding="morse")
