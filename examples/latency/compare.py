"""One service under constant, Poisson and self-similar load of the same total.

python examples/latency/compare.py --seconds 60 --plot latency.png
"""

import argparse
import asyncio
import threading
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from service import Service

from hurstream.models.packets import open_packets

RATE, CAPACITY = 70, 100  # requests a second
SLOT_SECONDS = 0.1

Floats = NDArray[np.float64]


def plans(seconds: int, seed: int) -> dict[str, Floats]:
    """The time of each request."""
    total, mean = RATE * seconds, RATE * SLOT_SECONDS
    spec = {"model": "load", "mean": mean, "slot_seconds": SLOT_SECONDS, "seed": seed}
    spec |= {"length": round(seconds / SLOT_SECONDS), "exact_mean": True}
    return {
        "constant": np.arange(total) / RATE,
        "Poisson": open_packets(spec | {"std": 0}).read(total).times,
        "self-similar": open_packets(spec | {"hurst": 0.85, "std": mean / 2}).read(total).times,
    }


async def latencies(times: Floats, port: int) -> Floats:
    """In milliseconds. Each request leaves at its own time, whatever became of those before it."""
    clock = asyncio.get_running_loop().time

    async def request(due: float) -> float:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"GET / HTTP/1.0\r\n\r\n")
        answer = await reader.read()
        writer.close()
        if not answer.startswith(b"HTTP/1.1 204"):
            raise RuntimeError(f"the service answered {answer[:40]!r}")
        return 1000 * (clock() - due)

    sent = []
    for due in clock() + times:
        await asyncio.sleep(due - clock())
        sent.append(asyncio.create_task(request(due)))
    return np.array(await asyncio.gather(*sent))


def plot(runs: dict[str, tuple[Floats, Floats]], seconds: int, path: Path) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    load, tail = figure.subplots(1, 2)
    for name, (times, measured) in runs.items():
        load.stairs(*np.histogram(times, np.arange(seconds + 1) - 1e-9), baseline=None)
        slower = np.arange(len(measured), 0, -1) / len(measured)
        tail.loglog(np.sort(measured), slower, label=name)
    load.axhline(CAPACITY, color="black", linestyle=":", label="the service's capacity")
    load.set(xlabel="seconds", ylabel="requests a second", ylim=0, title="The same total")
    tail.set(xlabel="latency, ms", ylabel="share of requests that are slower", title="Latency")
    load.legend(loc="lower right")
    tail.legend(loc="upper right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of each load")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, default=Path("latency.png"))
    arguments = parser.parse_args()
    runs = {}
    print(f"{'load':14}{'requests':>9}{'median ms':>11}{'p99 ms':>9}")
    with Service(1 / CAPACITY) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        for name, times in plans(arguments.seconds, arguments.seed).items():
            measured = asyncio.run(latencies(times, service.server_port))
            runs[name] = times, measured
            median, p99 = np.percentile(measured, [50, 99])
            print(f"{name:14}{len(measured):9}{median:11.0f}{p99:9.0f}", flush=True)
        service.shutdown()
    plot(runs, arguments.seconds, arguments.plot)
    print(f"drew {arguments.plot}")


if __name__ == "__main__":
    main()
