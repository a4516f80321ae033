"""A bare asyncio echo, on TCP (streams) and on a pseudo-terminal."""

import asyncio
import json
import os
import tty


async def echo(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while data := await reader.read(4096):
        writer.write(data)
        await writer.drain()


async def main() -> None:
    near, far = os.openpty()
    tty.setraw(far)
    asyncio.get_running_loop().add_reader(near, lambda: os.write(near, os.read(near, 4096)))
    server = await asyncio.start_server(echo, "127.0.0.1", 0)
    print(
        json.dumps({"tcp": server.sockets[0].getsockname()[1], "port": os.ttyname(far)}), flush=True
    )
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
