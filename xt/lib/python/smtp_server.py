"""Takes mail for example.test, and keeps the last as "envelope" and "message". Usage: PORT FOLDER"""

import asyncio
import sys
from pathlib import Path

from aiosmtpd.smtp import SMTP, Envelope, Session


class Mailbox:
    async def handle_RCPT(
        self, server: SMTP, session: Session, envelope: Envelope, address: str, options: list[str]
    ) -> str:
        if not address.endswith("@example.test"):
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        Path(sys.argv[2], "envelope").write_text(" ".join([envelope.mail_from, "->", *envelope.rcpt_tos]))
        Path(sys.argv[2], "message").write_bytes(envelope.original_content)
        return "250 OK"


async def main() -> None:
    # With a host name given, the server does not ask DNS for its own.
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(Mailbox(), hostname="localhost"), "127.0.0.1", int(sys.argv[1])
    )
    await server.serve_forever()


asyncio.run(main())
