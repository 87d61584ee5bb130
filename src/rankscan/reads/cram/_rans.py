"""The entropy coders rANS 4x8 and Nx16 (CRAM codecs specification, sections 2 and 3).

Each kernel fills its target exactly, and returns whether the data were sound.
"""

import numpy as np

from rankscan.reads.cram._numbers import byte, itf8, uint7
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_BITS = 12  # frequencies add up to at most two to this power
_SYMBOLS = 256
_HEAD_OF_4X8 = 9  # bytes: the order and two sizes
_LARGEST_TABLE = 2**20  # bytes; two for each pair of symbols would do


@kernel
def decode_4x8(data: Bytes, target: Bytes) -> bool:
    order = byte(data, 0)
    if order > 1:
        return False
    ranges, symbols = _empty_model(order)
    frequencies, at = np.zeros(_SYMBOLS, np.int64), _HEAD_OF_4X8 + order
    context, contexts_run = byte(data, _HEAD_OF_4X8) * order, 0
    while context >= 0:
        frequencies[:] = 0
        symbol, run, at = byte(data, at), 0, at + 1
        while symbol >= 0:
            frequencies[symbol], at = itf8(data, at)
            symbol, run, at = _next_symbol(data, symbol, run, at)
        if not _set_context(ranges, symbols, context, frequencies, 0):
            return False
        context, contexts_run, at = (
            _next_symbol(data, context, contexts_run, at) if order else (-1, 0, at)
        )
    return _decode(data, at, ranges, symbols, _BITS, 4, False, target)


@kernel
def decode_order_0(data: Bytes, lanes: int, target: Bytes) -> bool:
    """Of Nx16."""
    ranges, symbols = _empty_model(0)
    alphabet, at = _read_alphabet(data, 0)
    frequencies = np.zeros(_SYMBOLS, np.int64)
    for symbol in alphabet:
        frequencies[symbol], at = uint7(data, at)
    is_sound = _set_context(ranges, symbols, 0, frequencies, _BITS)
    return is_sound and _decode(data, at, ranges, symbols, _BITS, lanes, True, target)


@kernel
def decode_order_1(data: Bytes, lanes: int, target: Bytes) -> bool:
    """Of Nx16."""
    bits, is_packed = byte(data, 0) >> 4, byte(data, 0) & 1
    table, after = data[1:], 0
    if is_packed:
        size, after = uint7(data, 1)
        stored, after = uint7(data, after)
        table = np.empty(min(size, _LARGEST_TABLE), np.uint8)
        if not decode_order_0(data[after : after + stored], 4, table):
            return False
        after += stored
    ranges, symbols = _empty_model(1)
    alphabet, at = _read_alphabet(table, 0)
    frequencies = np.zeros(_SYMBOLS, np.int64)
    for context in alphabet:
        zeros = 0
        for symbol in alphabet:
            if zeros:
                frequencies[symbol], zeros = 0, zeros - 1
                continue
            frequencies[symbol], at = uint7(table, at)
            if not frequencies[symbol]:
                zeros, at = byte(table, at), at + 1
        if bits > _BITS or not _set_context(ranges, symbols, context, frequencies, bits):
            return False
    return _decode(data, after if is_packed else 1 + at, ranges, symbols, bits, lanes, True, target)


@kernel
def _next_symbol(data: Bytes, symbol: int, run: int, at: int) -> tuple[int, int, int]:
    """Of a rising list in which neighbours are a run; -1 at its end. Also the rest of the run, and the next place."""
    if run:
        following, run = symbol + 1, run - 1
    else:
        following, at = byte(data, at), at + 1
        if following == symbol + 1:
            run, at = byte(data, at), at + 1
    return following if symbol < following < _SYMBOLS else -1, run, at


@kernel
def _read_alphabet(data: Bytes, at: int) -> tuple[Ints, int]:
    alphabet, count = np.empty(_SYMBOLS, np.int64), 0
    symbol, run, at = byte(data, at), 0, at + 1
    while symbol >= 0:
        alphabet[count], count = symbol, count + 1
        symbol, run, at = _next_symbol(data, symbol, run, at)
    return alphabet[:count], at


@kernel
def _empty_model(order: int) -> tuple[Ints, Bytes]:
    """For each context: each symbol's frequency and first slot, in 16 bits each; and each slot's symbol."""
    contexts = _SYMBOLS if order else 1
    return np.zeros(contexts * _SYMBOLS, np.int32), np.empty(contexts << _BITS, np.uint8)


@kernel
def _set_context(
    ranges: Ints, symbols: Bytes, context: int, frequencies: Ints, scaled_to_bits: int
) -> bool:
    total = shift = 0
    for frequency in frequencies:
        total += frequency
    while 0 < total << shift < 1 << scaled_to_bits:
        shift += 1
    slots, first = symbols[context << _BITS : (context + 1) << _BITS], 0
    for symbol in range(_SYMBOLS):
        frequency = frequencies[symbol] << shift
        if frequency < 0 or first + frequency > len(slots):
            return False
        if frequency:
            ranges[context * _SYMBOLS + symbol] = frequency << 16 | first
            slots[first : first + frequency] = symbol
            first += frequency
    slots[first:] = 0
    return True


@kernel
def _decode(
    data: Bytes,
    at: int,
    ranges: Ints,
    symbols: Bytes,
    bits: int,
    lanes: int,
    by_words: bool,
    target: Bytes,
) -> bool:
    """The lanes take turns. At order 1 each has its own part of the target, and the last has what is left over."""
    states, contexts = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
    for i in range(4 * lanes):
        states[i // 4] |= byte(data, at + i) << 8 * (i % 4)
    at += 4 * lanes
    has_contexts, part = len(ranges) > _SYMBOLS, len(target) // lanes
    in_parts = part * lanes
    lanes_bits, is_sound = 2 if lanes == 4 else 5, True
    for i in range(len(target)):
        lane, place = np.uint64(i & lanes - 1), i
        if has_contexts:
            lane = lane if i < in_parts else np.uint64(lanes - 1)
            place = (i & lanes - 1) * part + (i >> lanes_bits) if i < in_parts else i
        state, context = states[lane], contexts[lane]
        slot = state & (1 << bits) - 1
        symbol = np.int64(symbols[np.uint64(context << _BITS | slot)])
        found = np.int64(ranges[np.uint64(context * _SYMBOLS + symbol)])
        is_sound &= found != 0
        state = (found >> 16) * (state >> bits) + slot - (found & 0xFFFF)
        # Written without branches: whether a state needs more bits cannot be predicted.
        first, second = byte(data, at), byte(data, at + 1)
        taken = int(state < 2**15) + int(state < (2**15 if by_words else 2**23))
        fresh = second << 8 | first if by_words else first << 8 | second
        states[lane], at = state << 8 * taken | fresh >> 16 - 8 * taken, at + taken
        target[np.uint64(place)], contexts[lane] = symbol, symbol * has_contexts
    return is_sound and at <= len(data)
