"""Prints the MIME message in a file as JSON, and fails if it has a defect. Usage: FILE"""

import email.policy
import json
import sys
from email.message import Message
from pathlib import Path


def describe(part: Message) -> dict[str, object]:
    fields: dict[str, object] = {
        "headers": {name.lower(): str(value) for name, value in part.items()},
        "type": part.get_content_type(),
        "name": part.get_param("name", header="content-disposition"),
        "filename": part.get_filename(),
    }
    if part.is_multipart():
        fields["parts"] = [describe(inner) for inner in part.get_payload()]
    else:
        fields["data"] = part.get_payload(decode=True).hex()
    if part.defects:
        sys.exit(f"defects: {part.defects!r}")
    return fields


message = email.message_from_bytes(Path(sys.argv[1]).read_bytes(), policy=email.policy.HTTP)
json.dump(describe(message), sys.stdout)
