"""Which channel each interface plays, for columns as recorded links name them."""

from types import SimpleNamespace

import pytest

from hurstream.players.casting import cast
from hurstream.players.timekeeping import PlayError

WHOLE = "down_mbps up_mbps up_delay_ms:ms down_delay_ms:ms up_loss:share down_loss:share"
PINGED = "down_mbps up_mbps rtt_ms:ms loss:share"


def casts(columns, count, *chosen):
    """Each as `rate delay loss`, with /2 after a half and a + for each later run."""
    channels = []
    for column in columns.split():
        name, _, unit = column.partition(":")
        level = unit not in ("", "requests")
        channels.append(SimpleNamespace(name=name, level=level, unit=unit or "bytes"))
    return [
        " ".join(
            channel.name + "/2" * half
            for channel, half in zip(own[:3], (False, own.half_delay, own.half_loss), strict=True)
            if channel
        )
        + "+" * own.run
        for own in cast(channels, count, chosen)
    ]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (WHOLE, ["down_mbps down_delay_ms down_loss"]),
        (WHOLE, ["down_mbps down_delay_ms down_loss", "up_mbps up_delay_ms up_loss"]),
        (PINGED, ["down_mbps rtt_ms loss"]),
        (
            PINGED,
            ["down_mbps rtt_ms/2 loss/2", "up_mbps rtt_ms/2 loss/2", "down_mbps rtt_ms loss+"],
        ),
        ("mbps delay_ms:ms loss:share", ["mbps delay_ms loss"] * 2),
        ("rtt:s mbps", ["mbps rtt/2", "mbps rtt/2", "mbps rtt/2+", "mbps rtt/2+"]),
        ("mbps ul_owd:us dl_owd:us", ["mbps ul_owd", "mbps dl_owd"]),
        ("mbps_1 mbps_2 mbps_10", ["mbps_1", "mbps_2", "mbps_10", "mbps_1+"]),
        ("mbps1 mbps2 delay3:ms delay2:ms", ["mbps1", "mbps2 delay2"]),
        ("a b c rtt:ms rtt_b:ms", ["a rtt/2", "b rtt_b", "c rtt/2"]),
        (
            "a_to_b b_to_a b_to_a_delay:s a_to_b_delay:s",
            ["a_to_b a_to_b_delay", "b_to_a b_to_a_delay"],
        ),
        (
            "downlinkThroughputBps uplinkThroughputBps popPingLatencyMs:ms popPingDropRate:share",
            [
                "downlinkThroughputBps popPingLatencyMs/2 popPingDropRate/2",
                "uplinkThroughputBps popPingLatencyMs/2 popPingDropRate/2",
            ],
        ),
        (
            "Download Upload rtt:ms UL_delay:ms DL_delay:ms",
            ["Download DL_delay", "Upload UL_delay"],
        ),
        ("mbps jitter_ms:ms rtt_std:ms cpu:share snr:dB hits:requests", ["mbps", "mbps+"]),
    ],
)
def test_each_interface_takes_the_next_rate_with_its_own_delay_and_loss(columns, expected):
    assert casts(columns, len(expected)) == expected


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        (["up_mbps"], ["up_mbps"]),
        (["up_mbps"], ["up_mbps", "up_mbps+"]),
        (["up_mbps,down_mbps"], ["up_mbps", "down_mbps"]),
        (["down_mbps,up_mbps,rtt_ms"], ["down_mbps rtt_ms/2", "up_mbps rtt_ms/2"]),
        (["up_mbps,rtt_ms", "loss,down_mbps"], ["up_mbps rtt_ms", "down_mbps loss"]),
        (["up_mbps,wait"], ["up_mbps wait"]),
        (["up_mbps", "rtt_ms"], ["up_mbps rtt_ms/2"] * 2),
        (["up_mbps", "rtt_ms", "loss"], ["up_mbps rtt_ms loss"]),
        (["a,b"], ["a,b"]),
    ],
)
def test_only_the_chosen_channels_are_played(chosen, expected):
    assert casts(PINGED + " wait:ms a,b", len(expected), *chosen) == expected


@pytest.mark.parametrize(
    ("columns", "chosen", "message"),
    [
        (PINGED, ["down"], "no channel 'down': choose from down_mbps, up_mbps, rtt_ms, loss"),
        (PINGED, ["rtt_ms"], r"needs a rate in bytes, and there is none among rtt_ms \(ms\)"),
        (PINGED, ["down_mbps,up_mbps"], "no --dev is left to play up_mbps"),
        ("mbps snr:dB", ["mbps,snr"], "snr is no rate in bytes, time or share"),
        ("a:requests b:requests", [], r"none among a \(requests\), b \(requests\)"),
    ],
)
def test_a_choice_that_makes_no_link_is_refused(columns, chosen, message):
    with pytest.raises(PlayError, match=message):
        casts(columns, 1, *chosen)
