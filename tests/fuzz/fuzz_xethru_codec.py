"""Coverage-guided fuzzing of the XeThru codec. It needs `pip install atheris`.

python tests/fuzz/fuzz_xethru_codec.py -max_total_time=60 -timeout=2 -malloc_limit_mb=16
"""

import sys

import atheris
import numpy  # noqa: F401  (imported first, so that it is not instrumented)

with atheris.instrument_imports(include=["edge_node.sources.xethru"]):
    from edge_node.sources.xethru import messages
    from edge_node.sources.xethru.firmware import Firmware
    from edge_node.sources.xethru.framing import MAX_PAYLOAD_BYTES, Deframer, pack, pack_bulk


def check(data):
    if not data:
        return
    size, body = data[0] % 32 + 1, data[1:]
    # Wrapped as well as bare, since a checksum or a length is hard to hit by chance.
    wire = body + pack(body) + pack_bulk(body)
    deframer, payloads = Deframer(), []
    for at in range(0, len(wire), size):
        payloads += deframer.feed(wire[at : at + size])
        assert deframer.held_bytes <= 2 * MAX_PAYLOAD_BYTES + 10
    assert payloads == Deframer().feed(wire)
    firmware = Firmware("X4M300")
    for payload in [body, *payloads]:
        messages.decode(payload)
        assert not isinstance(
            messages.decode(messages.encode(firmware.answer(payload))), messages.Unknown
        )


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
