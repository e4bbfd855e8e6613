"""Serves a folder over SFTP to "ann" with the password "secret". Usage: PORT FOLDER

The host's public key is put in the folder as host.pub, and an unrelated one as other.pub.
"""

import asyncio
import sys
from pathlib import Path

import asyncssh


class Login(asyncssh.SSHServer):
    def password_auth_supported(self) -> bool:
        return True

    def validate_password(self, username: str, password: str) -> bool:
        return (username, password) == ("ann", "secret")


async def main() -> None:
    keys = {name: asyncssh.generate_private_key("ssh-ed25519") for name in ("host", "other")}
    for name, key in keys.items():
        key.write_public_key(Path(sys.argv[2], f"{name}.pub"))
    await asyncssh.listen(
        "127.0.0.1",
        int(sys.argv[1]),
        server_factory=Login,
        server_host_keys=[keys["host"]],
        gss_host=None,
        reuse_address=True,
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=sys.argv[2].encode()),
    )
    await asyncio.Future()


asyncio.run(main())
