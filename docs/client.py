"""A client of Dwell's API: client.py CREDENTIALS.pem [STUDY]"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha import proto_reflection_descriptor_database as reflection

pem = Path(sys.argv[1]).read_bytes()
member, lab, key = re.findall(rb"-----BEGIN.+?-----END.+?-----\s*", pem, re.DOTALL)
address = re.findall(rb"address: ([^,\s]+)", pem)[0].decode()
options = {
    "grpc.ssl_target_name_override": "coordinator.dwell.invalid",
    "grpc.max_receive_message_length": 16 << 20,
}
channel = grpc.secure_channel(
    address, grpc.ssl_channel_credentials(lab, key, member), list(options.items())
)
pool = descriptor_pool.DescriptorPool(reflection.ProtoReflectionDescriptorDatabase(channel))


def call(service: str, name: str, **fields: object) -> list[Any]:
    """The one answer, or all of a stream's."""
    method = pool.FindServiceByName(f"dwell.v1.{service}").FindMethodByName(name)
    request = message_factory.GetMessageClass(method.input_type)(**fields)
    answer = message_factory.GetMessageClass(method.output_type)
    answers = channel.unary_stream(f"/dwell.v1.{service}/{name}")(request.SerializeToString())
    return [answer.FromString(it) for it in answers]


for session in call("Lab", "Status")[0].sessions:
    print(session.study, session.subject, session.booth, file=sys.stderr)

for study in sys.argv[2:]:
    question = json.dumps({"report": {"out": "-"}})
    for piece in call("Analyzer", "Analyze", study=study, pool="POOL_PEOPLE", question=question):
        sys.stdout.buffer.write(piece.chunk.data)
