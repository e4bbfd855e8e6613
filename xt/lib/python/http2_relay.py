"""Relays cleartext HTTP/2, and prints the type of each frame from the client. Usage: PORT SERVER_PORT"""

import asyncio
import contextlib
import sys

PREFACE_SIZE = 24
HEADER_SIZE = 9


async def copy(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
    while data := await source.read(65536):
        target.write(data)


async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
    from_server, to_server = await asyncio.open_connection("127.0.0.1", int(sys.argv[2]))
    replies = asyncio.create_task(copy(from_server, to_client))
    with contextlib.suppress(asyncio.IncompleteReadError):
        to_server.write(await from_client.readexactly(PREFACE_SIZE))
        while header := await from_client.readexactly(HEADER_SIZE):
            print("frame", header[3], flush=True)
            to_server.write(header + await from_client.readexactly(int.from_bytes(header[:3], "big")))
    replies.cancel()


async def main() -> None:
    server = await asyncio.start_server(relay, "127.0.0.1", int(sys.argv[1]))
    await server.serve_forever()


asyncio.run(main())
