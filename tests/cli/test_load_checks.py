import pytest

from hurstream.cli.generating.load_checks import warn_if_missed, warn_if_smooth
from hurstream.cli.specs.packet_options import PacketOptions
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic

EVEN, RANDOM = PacketOptions(), PacketOptions(spacing="random")


def traffic(model, rate="50rps", **flags):
    return Traffic.from_options(SpecOptions(model, seed=1, rate=rate, duration="100s", **flags))


@pytest.mark.parametrize(
    ("model", "flags", "packets", "smooth"),
    [
        ("fgn", {}, EVEN, True),
        ("fgn", {}, RANDOM, True),
        ("fgn", {}, None, True),
        ("fft", {"envelope": "0s:0,10s:1", "exact_mean": True}, EVEN, True),
        ("fgn", {"rate": "5000rps"}, EVEN, True),
        ("fgn", {"rate": "5000rps"}, RANDOM, False),
        ("fgn", {"rate": "5000rps"}, None, False),
        ("fgn", {"rate": "50pps"}, EVEN, False),
        ("load", {"settings": ["std=0"]}, EVEN, False),
        ("poisson", {}, EVEN, False),
        ("weibull", {}, EVEN, False),
    ],
)
def test_requests_that_are_smoother_than_poisson(capsys, model, flags, packets, smooth):
    warn_if_smooth(traffic(model, **flags), packets)
    assert ("use the load model" in capsys.readouterr().err) == smooth


@pytest.mark.parametrize(
    ("flags", "total", "said"),
    [
        ({}, 5249, ""),
        ({}, 5300, "53 requests/s, 6.0% over the 50 requests/s"),
        ({}, 0, "100.0% under"),
        ({"envelope": "0s:0,100s:1"}, 2500, ""),
        ({"envelope": "0s:0,100s:1"}, 2000, "20.0% under the 25 requests/s"),
        ({"envelope": "0s:0"}, 0, ""),
        ({"rate": None}, 1, ""),
    ],
)
def test_a_run_that_missed_its_rate(capsys, flags, total, said):
    warn_if_missed(traffic("load", **flags), total)
    message = capsys.readouterr().err
    assert (said in message and "--exact-mean" in message) if said else not message


def test_generate_says_both_and_the_remedies_silence_them(cli):
    def requests(run):
        return sum(line[0].isdigit() for line in run.stdout.splitlines())

    flags = ["--rate", "50qps", "--duration", "1m30s", "--seed", 1, "--format", "packets"]
    flags += ["--hurst", 0.9, "--set", "std=0.5"]
    plain = cli("generate", *flags)
    assert "smoother than Poisson" in plain.stderr
    assert f"{abs(requests(plain) / 4500 - 1):.1%}" in plain.stderr
    assert "--exact-mean" in plain.stderr
    mended = cli("generate", "--model", "load", "--exact-mean", *flags)
    assert (mended.returncode, mended.stderr) == (0, "")
    assert requests(mended) == 4500
