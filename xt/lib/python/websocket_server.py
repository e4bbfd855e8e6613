"""A WebSocket server whose path chooses what it does. Usage: PORT"""

import asyncio
import sys

from websockets.server import WebSocketServerProtocol, serve


async def converse(peer: WebSocketServerProtocol) -> None:
    if peer.path == "/echo":
        async for message in peer:
            await peer.send(message)
    elif peer.path == "/fragments":
        await peer.send(["one ", "two ", "three"])
    elif peer.path == "/ping":
        pong = await peer.ping(b"anyone?")
        await peer.send("asked")
        await pong
        await peer.send("answered")
    elif peer.path == "/feed":
        await peer.send("news")
        await peer.send((bytes(range(251)) * 1000)[:200_000])
    elif peer.path == "/question":
        await peer.send("name?")
        await peer.send(f"hello {await peer.recv()}")
    await peer.close(4000, "done")


async def main() -> None:
    async with serve(converse, "127.0.0.1", int(sys.argv[1]), max_size=None, ping_interval=None):
        await asyncio.Future()


asyncio.run(main())
