"""Serves a folder over FTP to "ann" with the password "secret". Usage: PORT FOLDER"""

import sys

from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.servers import FTPServer

FTPHandler.authorizer = DummyAuthorizer()
FTPHandler.authorizer.add_user("ann", "secret", sys.argv[2], perm="elradfmwMT")
FTPHandler.auth_failed_timeout = 0.001
FTPServer(("127.0.0.1", int(sys.argv[1])), FTPHandler).serve_forever()
