"""An XML-RPC server with the methods "echo" and "length". Usage: PORT"""

import sys
from xmlrpc.server import SimpleXMLRPCServer

server = SimpleXMLRPCServer(("127.0.0.1", int(sys.argv[1])))
server.register_function(lambda value: value, "echo")
server.register_function(len, "length")
server.serve_forever()
