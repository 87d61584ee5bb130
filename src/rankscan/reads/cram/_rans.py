"""The entropy coders rANS 4x8 and Nx16 (CRAM codecs specification, sections 2 and 3).

Each decoder fills its target exactly, and returns whether the data were valid.

A model is two arrays, with a section for each context. ``ranges`` holds each symbol's frequency
and its first slot, in 16 bits each. ``slot_symbols`` holds the symbol of each slot.
"""

import numpy as np

from rankscan.reads.cram._numbers import byte, itf8, uint7
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_MAX_BITS = 12  # frequencies add up to at most two to this power
_SYMBOLS = 256
_HEADER_OF_4X8 = 9  # bytes: the order and two sizes
_MAX_TABLE_SIZE = 2**20  # bytes; two for each pair of symbols would do
_END_OF_LIST = -1

# A state below its coder's bound takes in more bits.
_LOWER_BOUND_OF_4X8 = 2**23  # a byte at a time
_LOWER_BOUND_OF_NX16 = 2**15  # two bytes at once


@kernel
def decode_4x8(data: Bytes, target: Bytes) -> bool:
    order = byte(data, 0)
    if order > 1:
        return False
    ranges, slot_symbols = _empty_model(order)
    frequencies = np.zeros(_SYMBOLS, np.int64)
    offset = _HEADER_OF_4X8
    context = context_run = 0
    if order == 1:
        context = byte(data, offset)
        offset += 1
    while context != _END_OF_LIST:
        offset = _read_frequencies_of_4x8(data, offset, frequencies)
        if not _set_context(ranges, slot_symbols, context, frequencies, 0):
            return False
        if order == 0:
            break
        context, context_run, offset = _next_symbol(data, context, context_run, offset)
    return _decode(data, offset, ranges, slot_symbols, _MAX_BITS, 4, False, target)


@kernel
def _read_frequencies_of_4x8(data: Bytes, offset: int, frequencies: Ints) -> int:
    """Those of one context. Returns the offset after them."""
    frequencies[:] = 0
    symbol = byte(data, offset)
    offset += 1
    run = 0
    while symbol != _END_OF_LIST:
        frequencies[symbol], offset = itf8(data, offset)
        symbol, run, offset = _next_symbol(data, symbol, run, offset)
    return offset


@kernel
def decode_nx16_order_0(data: Bytes, state_count: int, target: Bytes) -> bool:
    ranges, slot_symbols = _empty_model(0)
    alphabet, offset = _read_alphabet(data)
    frequencies = np.zeros(_SYMBOLS, np.int64)
    for symbol in alphabet:
        frequencies[symbol], offset = uint7(data, offset)
    if not _set_context(ranges, slot_symbols, 0, frequencies, _MAX_BITS):
        return False
    return _decode(data, offset, ranges, slot_symbols, _MAX_BITS, state_count, True, target)


@kernel
def decode_nx16_order_1(data: Bytes, state_count: int, target: Bytes) -> bool:
    bits = byte(data, 0) >> 4
    is_table_compressed = byte(data, 0) & 1
    if bits > _MAX_BITS:
        return False
    offset = 1
    table = data[offset:]
    if is_table_compressed:
        size, offset = uint7(data, offset)
        compressed_size, offset = uint7(data, offset)
        table = np.empty(min(size, _MAX_TABLE_SIZE), np.uint8)
        if not decode_nx16_order_0(data[offset : offset + compressed_size], 4, table):
            return False
        offset += compressed_size

    ranges, slot_symbols = _empty_model(1)
    alphabet, table_offset = _read_alphabet(table)
    frequencies = np.zeros(_SYMBOLS, np.int64)
    for context in alphabet:
        table_offset = _read_order_1_frequencies(table, table_offset, alphabet, frequencies)
        if not _set_context(ranges, slot_symbols, context, frequencies, bits):
            return False
    if not is_table_compressed:
        offset += table_offset
    return _decode(data, offset, ranges, slot_symbols, bits, state_count, True, target)


@kernel
def _read_order_1_frequencies(table: Bytes, offset: int, alphabet: Ints, frequencies: Ints) -> int:
    """Those of one context of Nx16, where a zero is followed by the number of further zeros.

    Returns the offset after them.
    """
    zeros = 0
    for symbol in alphabet:
        if zeros:
            frequencies[symbol] = 0
            zeros -= 1
            continue
        frequencies[symbol], offset = uint7(table, offset)
        if not frequencies[symbol]:
            zeros = byte(table, offset)
            offset += 1
    return offset


@kernel
def _read_alphabet(data: Bytes) -> tuple[Ints, int]:
    """The symbols that the data start with, and the offset after them."""
    alphabet = np.empty(_SYMBOLS, np.int64)
    count = run = 0
    symbol = byte(data, 0)
    offset = 1
    while symbol != _END_OF_LIST:
        alphabet[count] = symbol
        count += 1
        symbol, run, offset = _next_symbol(data, symbol, run, offset)
    return alphabet[:count], offset


@kernel
def _next_symbol(data: Bytes, symbol: int, run: int, offset: int) -> tuple[int, int, int]:
    """Of a rising list in which consecutive symbols are written as a run.

    Also returns what is left of the run, and the next offset.
    """
    if run:
        following = symbol + 1
        run -= 1
    else:
        following = byte(data, offset)
        offset += 1
        if following == symbol + 1:
            run = byte(data, offset)
            offset += 1
    if not symbol < following < _SYMBOLS:
        following = _END_OF_LIST
    return following, run, offset


@kernel
def _empty_model(order: int) -> tuple[Ints, Bytes]:
    contexts = _SYMBOLS if order else 1
    ranges = np.zeros(contexts * _SYMBOLS, np.int32)
    slot_symbols = np.empty(contexts << _MAX_BITS, np.uint8)
    return ranges, slot_symbols


@kernel
def _set_context(
    ranges: Ints, slot_symbols: Bytes, context: int, frequencies: Ints, scaled_to_bits: int
) -> bool:
    """Returns whether the frequencies fit.

    They are doubled until they add up to at least two to the power ``scaled_to_bits``.
    """
    total = shift = 0
    for frequency in frequencies:
        total += frequency
    while 0 < (total << shift) < (1 << scaled_to_bits):
        shift += 1
    slots = slot_symbols[context << _MAX_BITS : (context + 1) << _MAX_BITS]
    first_slot = 0
    for symbol in range(_SYMBOLS):
        frequency = frequencies[symbol] << shift
        if frequency < 0 or first_slot + frequency > len(slots):
            return False
        if frequency:
            ranges[context * _SYMBOLS + symbol] = frequency << 16 | first_slot
            slots[first_slot : first_slot + frequency] = symbol
            first_slot += frequency
    slots[first_slot:] = 0
    return True


@kernel
def _decode(
    data: Bytes,
    offset: int,
    ranges: Ints,
    slot_symbols: Bytes,
    bits: int,
    state_count: int,
    is_nx16: bool,
    target: Bytes,
) -> bool:
    """The interleaved states take turns.

    At order 1 each fills its own section of the target, and the last also what is left over.
    """
    states = np.zeros(state_count, np.int64)
    contexts = np.zeros(state_count, np.int64)
    for i in range(4 * state_count):
        states[i // 4] |= byte(data, offset + i) << (8 * (i % 4))
    offset += 4 * state_count

    is_order_1 = len(ranges) > _SYMBOLS
    section_size = len(target) // state_count
    sections_end = section_size * state_count
    log2_state_count = 2 if state_count == 4 else 5
    slot_mask = (1 << bits) - 1
    lower_bound = _LOWER_BOUND_OF_NX16 if is_nx16 else _LOWER_BOUND_OF_4X8
    is_valid = True
    for i in range(len(target)):
        turn = i & (state_count - 1)
        position = i
        if is_order_1:
            if i < sections_end:
                position = turn * section_size + (i >> log2_state_count)
            else:
                turn = state_count - 1
        state = states[np.uint64(turn)]
        context = contexts[np.uint64(turn)]

        slot = state & slot_mask
        symbol = np.int64(slot_symbols[np.uint64(context << _MAX_BITS | slot)])
        symbol_range = np.int64(ranges[np.uint64(context * _SYMBOLS + symbol)])
        is_valid &= symbol_range != 0
        frequency = symbol_range >> 16
        first_slot = symbol_range & 0xFFFF
        state = frequency * (state >> bits) + slot - first_slot

        # Written without branches: whether a state needs more bits cannot be predicted.
        first = byte(data, offset)
        second = byte(data, offset + 1)
        next_bits = (second << 8 | first) if is_nx16 else (first << 8 | second)
        bytes_taken = int(state < 2**15) + int(state < lower_bound)
        bits_taken = 8 * bytes_taken
        states[np.uint64(turn)] = state << bits_taken | next_bits >> (16 - bits_taken)
        offset += bytes_taken

        target[np.uint64(position)] = symbol
        contexts[np.uint64(turn)] = symbol if is_order_1 else 0
    return is_valid and offset <= len(data)
