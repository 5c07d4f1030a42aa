from hypothesis import given, settings
from hypothesis import strategies as st

from devices.serial.frames import END, Frame, Parser

LONGEST = 40
# Half of the bytes are the four that framing treats specially.
awkward = st.one_of(st.sampled_from(b"\xc0\xdb\xdc\xdd"), st.integers(0, 255))
noise = st.one_of(
    st.lists(awkward, max_size=120).map(bytes), st.binary(min_size=1, max_size=2).map(lambda run: run * 500)
)
frames = st.builds(
    Frame, st.integers(0, 255), st.integers(0, 65535), st.lists(awkward, max_size=LONGEST).map(bytes)
)
chunkings = st.lists(st.integers(1, 300), min_size=1, max_size=6)


def parse(stream, sizes):
    parser, found, turn = Parser(LONGEST), [], 0
    while stream:
        size, turn = sizes[turn % len(sizes)], turn + 1
        found += parser.feed(stream[:size])
        stream = stream[size:]
        assert len(parser.pending) <= 2 * (LONGEST + 7) + 1
    return found


@settings(max_examples=100)
@given(st.lists(st.tuples(noise, frames), max_size=4), noise, chunkings)
def test_every_good_frame_is_found_in_any_noise_and_chunking(pairs, tail, sizes):
    stream = b"".join(before + frame.encode() for before, frame in pairs) + tail
    assert parse(stream, sizes) == [frame for _, frame in pairs]


@settings(max_examples=100)
@given(frames, frames, st.data(), chunkings)
def test_a_damaged_frame_is_never_misread_and_never_costs_the_next(damaged, good, data, sizes):
    wire = damaged.encode()
    start = data.draw(st.integers(0, len(wire) - 1))
    stop = data.draw(st.integers(start, len(wire)))
    wire = wire[:start] + bytes(data.draw(st.lists(awkward, max_size=4))) + wire[stop:]
    assert parse(wire + good.encode(), sizes) in ([good], [damaged, good])


def test_every_flipped_bit_is_caught():
    wire = Frame(5, 0xC0DB, b"\xdb\xdc\xc0\xddmirrors").encode()
    for bit in range(8, 8 * len(wire) - 8):
        flipped = bytearray(wire)
        flipped[bit // 8] ^= 1 << bit % 8
        assert parse(bytes(flipped), [1]) == []


def test_the_longest_frame_passes_fully_escaped_and_a_longer_one_does_not():
    longest, longer = Frame(0xC0, 0xC0C0, END * LONGEST), Frame(1, 1, bytes(LONGEST + 1))
    assert parse(longer.encode() + longest.encode(), [7]) == [longest]


def test_a_stream_with_no_delimiter_does_not_fill_the_memory():
    assert parse(b"x" * 3_000_000 + Frame(2, 1).encode(), [1 << 16]) == [Frame(2, 1)]
