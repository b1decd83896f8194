"""`fit` of several columns, and `--channel` on the commands that take its spec."""

import json

import numpy as np
import pytest

from hurstream.analysis import fit
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.packets import open_packets
from hurstream.models.runs import flow_specs
from hurstream.traces import read_traces
from tests.analysis.traffic import whole_link

HEADER = "time,down_mbps,up_mbps,rtt_ms,loss_percent,rsrp"
NAMES = HEADER.split(",")[1:]


@pytest.fixture
def table(tmp_path):
    down, up, rtt, loss, *_, signal = (each.values for each in whole_link(300))
    rows = np.column_stack([0.1 * np.arange(300), down / 700, up / 700, rtt, 100 * loss, signal])
    np.savetxt(tmp_path / "link.csv", rows, "%.4f", ",", header=HEADER, comments="")
    return tmp_path / "link.csv"


@pytest.fixture
def spec(table):
    """A replay, whose samples are known."""
    keys = fit(read_traces(table, "all"), "replay").spec.to_dict()
    table.with_suffix(".json").write_text(json.dumps(keys))
    return table.with_suffix(".json")


def column(table, name):
    return np.genfromtxt(table, delimiter=",", names=True)[name]


def samples(spec, count=300, **flags):
    return open_stream(SpecOptions(spec=str(spec), **flags).keys()).read(count)


@pytest.mark.slow
def test_fit_scores_and_plots_each_channel(cli, table, tmp_path):
    twin, plot = tmp_path / "twin.toml", tmp_path / "twin.png"
    done = cli("fit", table, "--column", "all", "-o", twin, "--plot", plot)
    assert all(word in done.stdout for word in (*NAMES, "ties", "total"))
    assert "a level in ms" in done.stderr
    assert plot.stat().st_size > 10_000
    assert samples(twin, 5000, channel=["rtt_ms"]).min() >= column(table, "rtt_ms").min()
    done = cli("fit", table, "--column", "rtt_ms", "--column", "up_mbps", "-o", twin, "--json")
    document = json.loads(done.stdout)
    assert list(document["channels"]) == document["ties"]["pairs"][0]["names"]
    assert list(document["channels"]) == ["rtt_ms", "up_mbps"]


@pytest.mark.slow
def test_all_channels_come_back_as_the_table(cli, server, table, spec, tmp_path):
    for more in ((), ("--server", server.address)):
        cli("generate", "--spec", spec, "--channel", "all", "-o", tmp_path / "again.csv", *more)
        assert (tmp_path / "again.csv").read_text().startswith(HEADER + "\n")
        for name in ("time", *NAMES):
            assert column(tmp_path / "again.csv", name) == pytest.approx(column(table, name))
    done = cli("generate", "--spec", spec, "--channel", "all", "-o", tmp_path / "all.npy")
    assert "one CSV table" in done.stderr


def test_a_rate_is_the_picked_amounts_and_the_others_follow(table, spec):
    down, up, rtt = (column(table, name) for name in NAMES[:3])
    faster = samples(spec, channel=["up_mbps"], rate="3.3Mbit")
    assert faster == pytest.approx(up / up.mean() * 3.3e6 / 80, abs=1.3)  # to its quantum
    keys = SpecOptions(spec=str(spec), channel=["rtt_ms"], rate="7Mbit").keys()
    assert open_stream(keys).read(300) == pytest.approx(rtt)
    assert parse_spec(keys).pick("down_mbps").expected_mean == pytest.approx(7e6 / 80)
    tenfold = samples(spec, channel=["up_mbps"], rate="10x", slot="300ms", count=100)
    assert tenfold == pytest.approx(10 * up.reshape(-1, 3).sum(axis=1) * 1e6 / 80)
    assert samples(spec, faster=4.0) == pytest.approx(down * 1e6 / 80 / 4)
    assert samples(spec, faster=4.0, channel=["rtt_ms"]) == pytest.approx(rtt)


def test_playing_faster_takes_the_channels_cycles_along(spec):
    keys = json.loads(spec.read_text())
    keys["channels"][2] |= {"envelope": {"seconds": [0, 7], "factors": [1, 1.2], "repeat": True}}
    spec.write_text(json.dumps(keys))
    usual = samples(spec, channel=["rtt_ms"])
    assert samples(spec, channel=["rtt_ms"], faster=60.0) == pytest.approx(usual)
    assert samples(spec, channel=["rtt_ms"], speed=2.0) != pytest.approx(usual)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"channel": ["rtt"]}, "did you mean 'rtt_ms'"),
        ({"channel": ["all"]}, "one channel at a time"),
        ({"rate": "50rps"}, "down_mbps counts bytes"),
        ({"channel": ["a"], "spec": None}, "has no channels"),
    ],
)
def test_each_mistake_is_named(spec, flags, words):
    with pytest.raises(ValueError, match=words):
        SpecOptions(**{"spec": str(spec)} | flags).keys()


def test_flows_share_an_amount_and_a_level_is_no_traffic(spec):
    keys = json.loads(spec.read_text())
    up = parse_spec(keys | {"channel": "up_mbps"})
    assert sum(flow.expected_mean for flow in flow_specs(up, 3)) == pytest.approx(up.expected_mean)
    for use in (open_packets, lambda level: flow_specs(level, 3)):
        with pytest.raises(SpecError, match="is a level"):
            use(up.pick("rtt_ms"))


@pytest.mark.slow
def test_one_command_makes_a_stream_of_each_on_one_clock(cli, server, client, name, table, spec):
    flags = "--spec", spec, "--channel", "all", "--server", server.address
    for _ in range(2):
        done = cli("streams", "create", name, *flags)
        assert done.returncode == 0, done.stderr
    streams = [client.get_stream(f"{name}.{channel}") for channel in NAMES]
    assert len({(stream.start_time, stream.spec["seed"]) for stream in streams}) == 1
    assert streams[0].start_time is not None
    assert f"{column(table, 'rtt_ms').mean():.4g} ms" in done.stdout
    served = [chunk.values for chunk in client.subscribe(f"{name}.rsrp", 0, 300, paced=False)]
    assert np.concatenate(served) == pytest.approx(column(table, "rsrp"))

    update = "streams", "update", "--rate", "2x", "--server", server.address
    assert "is a level" in cli(*update, f"{name}.rtt_ms").stderr
    cli(*update, f"{name}.up_mbps")
    (change,) = client.get_stream(f"{name}.up_mbps").spec["mean_changes"]
    assert change["mean"] == pytest.approx(2 * column(table, "up_mbps").mean() * 1e6 / 80)


@pytest.mark.slow
def test_a_link_is_made_whole_or_not_at_all(cli, server, client, name, spec):
    client.create_stream(f"{name}.rtt_ms", {"model": "fgn"})
    flags = "--spec", spec, "--channel", "all", "--server", server.address
    assert cli("streams", "create", name, *flags).returncode
    left = [stream.name for stream in client.list_streams() if stream.name.startswith(name)]
    assert left == [f"{name}.rtt_ms"]


def test_changes_of_mean_stay_with_their_channel(spec):
    unchanged = samples(spec, channel=["down_mbps"])
    keys = json.loads(spec.read_text())
    changes = {"channel": "up_mbps", "mean_changes": [{"offset": 9, "mean": 0}]}
    spec.write_text(json.dumps(keys | changes))
    assert not samples(spec, channel=["up_mbps"])[9:].any()
    assert samples(spec, channel=["down_mbps"]).tolist() == unchanged.tolist()
