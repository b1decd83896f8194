"""The packets of a seeded spec never change. If this fails, mend the code and not the numbers."""

import pytest

from hurstream.models.packets import open_packets
from tests.models.golden import checksum


@pytest.mark.parametrize(
    ("spec", "shape", "times", "sizes"),
    [
        (
            {"model": "fgn", "seed": 1, "mean": 12500},
            {"sizes": "imix", "spacing": "random"},
            7.109426289947767,
            359.5060455612288,
        ),
        (
            {"model": "fgn", "seed": 1, "mean": 3.5, "unit": "packets"},
            {},
            72.25969946773158,
            1200.0,
        ),
        ({"model": "packet-trains", "seed": 1}, {}, 1.4542950392208742, 336.3041977788085),
        (
            {"model": "sfrp", "seed": 1, "mean": 4, "mean_changes": [{"offset": 1500, "mean": 9}]},
            {"sizes": "trimodal"},
            42.77913859140443,
            548.4458386559808,
        ),
    ],
)
def test_the_packets_are_those_of_the_first_release(spec, shape, times, sizes):
    packets = open_packets(spec, **shape).read(50_000)
    assert checksum(packets.times) == pytest.approx(times, rel=1e-11)
    assert checksum(packets.sizes) == pytest.approx(sizes, rel=1e-11)
