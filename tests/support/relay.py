"""A slow link between two ports on loopback."""

import asyncio
import contextlib
import threading
import time


async def _carry(reader, writer, seconds):
    on_the_way = asyncio.Queue()

    async def take():
        with contextlib.suppress(OSError):
            while data := await reader.read(2**20):
                on_the_way.put_nowait((time.monotonic() + seconds, data))
        on_the_way.put_nowait(None)

    taking = asyncio.create_task(take())
    with contextlib.closing(writer):
        while item := await on_the_way.get():
            await asyncio.sleep(item[0] - time.monotonic())
            writer.write(item[1])
        await taking


@contextlib.contextmanager
def delaying_relay(port, seconds):
    """Gives a port from which everything reaches `port`, and comes back, this much later."""

    async def connect(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(_carry(reader, far_writer, seconds), _carry(far_reader, writer, seconds))

    async def serve():
        server = await asyncio.start_server(connect, "127.0.0.1", 0)
        ports.append(server.sockets[0].getsockname()[1])
        ready.set()
        await asyncio.to_thread(done.wait)
        server.close()

    ports, ready, done = [], threading.Event(), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    ready.wait()
    try:
        yield ports[0]
    finally:
        done.set()
        thread.join(5)
