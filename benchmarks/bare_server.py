"""The yardstick: a grpc.aio server whose Subscribe sends one constant chunk. It prints its port."""

import asyncio
import time

import grpc
import numpy as np

from hurstream.v1 import traffic_pb2

SLOT_SECONDS = 0.01


async def subscribe(
    request: traffic_pb2.SubscribeRequest, context: grpc.aio.ServicerContext
) -> None:
    chunk = traffic_pb2.SubscribeResponse(values=np.ones(request.chunk_size))
    start = time.monotonic()
    for offset in range(0, request.count, request.chunk_size):
        if request.paced:
            await asyncio.sleep(start + offset * SLOT_SECONDS - time.monotonic())
        await context.write(chunk)


async def main() -> None:
    server = grpc.aio.server()
    handler = grpc.unary_stream_rpc_method_handler(
        subscribe,
        traffic_pb2.SubscribeRequest.FromString,
        traffic_pb2.SubscribeResponse.SerializeToString,
    )
    service = grpc.method_handlers_generic_handler(
        "hurstream.v1.TrafficService", {"Subscribe": handler}
    )
    server.add_generic_rpc_handlers([service])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await server.wait_for_termination()


if __name__ == "__main__":
    asyncio.run(main())
