"""Agrees to every RTSP request, and sends two interleaved packets before it answers PLAY. Usage: PORT"""

import socketserver
import struct
import sys
from http.client import parse_headers

PACKETS = [(0, b"sound\0\xff"), (1, b"report")]


class Session(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        while request := self.rfile.readline():
            headers = parse_headers(self.rfile)
            packets = PACKETS if request.startswith(b"PLAY ") else []
            stream = b"".join(struct.pack("!cBH", b"$", channel, len(data)) + data for channel, data in packets)
            reply = f"RTSP/1.0 200 OK\r\nCSeq: {headers['CSeq']}\r\nSession: 4711\r\n\r\n"
            self.wfile.write(stream + reply.encode())


socketserver.ThreadingTCPServer.allow_reuse_address = True
socketserver.ThreadingTCPServer(("127.0.0.1", int(sys.argv[1])), Session).serve_forever()
