"""From the exact table of a language model to the compact one, which `compact` describes.

    if can_compact(len(slots), word_count, order):
        write_compact(writer, name, slots, kept, word_count, order)

Working arrays that are large for the machine are backed by files, so no number of n-grams exhausts its memory.
"""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qpd_core.base.arrays.hashing import mix_pair
from qpd_core.base.arrays.packed import WIDEST
from qpd_core.base.arrays.quantised import choose_levels
from qpd_core.base.component import ComponentWriter
from qpd_core.base.jit import hot, inline, kernel
from qpd_core.base.machine import machine_memory
from qpd_core.lm.compact import (
    CODE_BITS,
    FLAG_BITS,
    HIGHEST_ORDER,
    IS_STATE,
    IS_SUFFIX,
    KEY,
    LAYOUT,
    SLOTS_PER_BUCKET,
    VALUE,
    bucket_of,
    name_of,
    piloted_slot,
)
from qpd_core.lm.slots import NO_CONTEXT

SLOTS_PER_NGRAM = 1.02
"""The last buckets to be placed need some free slots to choose from."""

_PILOT_COUNT = 1 << 16
_SAMPLED_SLOTS = 1 << 20
"""The levels are fitted to the values of about this many slots."""
_SHARE_OF_MEMORY = 1 / 8
"""The most that one working array takes. All of them together take under twice the largest."""
_LOAD_BYTES = 8
_MEMBER = np.dtype([("hashed", "i8"), ("index", "i4")])
"""An n-gram's hash, and its slot in the exact table."""


class Renumbering(NamedTuple):
    """A row for each slot of the exact table."""

    slots: np.ndarray
    """SLOT[]"""
    orders: np.ndarray
    """int8[]: 0 where the slot is free or pruned."""
    flags: np.ndarray
    """uint8[]: `IS_STATE` and `IS_SUFFIX`."""
    new_slots: np.ndarray
    """int32[]: its slot in the compact table."""


class Region(NamedTuple):
    """The slots and buckets of one order, while it is filled. The arrays are indexed from the region's start."""

    taken: np.ndarray
    """uint8[]: a bit for each slot. Choosing pilots is mostly looking here, and bits stay in the processor's cache."""
    members: np.ndarray
    """_MEMBER[n-grams], bucket by bucket."""
    bucket_starts: np.ndarray
    """int32[buckets + 2]: where the members of each bucket start. The last entry is spare."""
    pilots: np.ndarray
    """uint16[buckets]"""


def scratch_array(folder: Path, length: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros. If they are many, a file without a name backs them, which is several times slower to work in."""
    if length * np.dtype(dtype).itemsize <= _SHARE_OF_MEMORY * machine_memory():
        return np.zeros(length, dtype)
    with tempfile.TemporaryFile(dir=folder) as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=(length,)))


def can_compact(slot_count: int, word_count: int, order: int) -> bool:
    """Whether a model fits the compact table's fields. `slot_count` is that of its exact table."""
    key_bits = (2 * slot_count).bit_length() + word_count.bit_length() + FLAG_BITS
    return order <= HIGHEST_ORDER and key_bits <= WIDEST


def write_compact(
    writer: ComponentWriter, name: str, slots: np.ndarray, kept: np.ndarray, word_count: int, order: int
) -> list[int]:
    """Store the n-grams that bool[slots] `kept` marks. Returns how many there are of each order."""
    renumbering = Renumbering(
        slots=slots,
        orders=scratch_array(writer.folder, len(slots), np.int8),
        flags=scratch_array(writer.folder, len(slots), np.uint8),
        new_slots=scratch_array(writer.folder, len(slots), np.int32),
    )
    sizes = _classify(renumbering, kept)[1 : order + 1].tolist()
    renumbering.new_slots[:word_count] = np.arange(word_count)

    unigram_pilots = np.zeros(math.ceil(word_count / SLOTS_PER_BUCKET), np.uint16)
    writer.append(f"{name}.pilots", unigram_pilots)
    starts = [0, len(unigram_pilots) * SLOTS_PER_BUCKET]
    for region_order, size in enumerate(sizes[1:], 2):
        pilots = _place_order(renumbering, region_order, size, starts[-1], writer.folder)
        writer.append(f"{name}.pilots", pilots)
        starts.append(starts[-1] + len(pilots) * SLOTS_PER_BUCKET)
    # A search for an n-gram above the highest order ends in this free bucket.
    writer.append(f"{name}.pilots", np.zeros(1, np.uint16))
    slot_count = starts[-1] + SLOTS_PER_BUCKET

    layouts = writer.allocate(f"{name}.layout", (1,), LAYOUT)
    _lay_out(layouts[0], slots, kept, word_count, starts)
    byte_count = 2 * slot_count * int(layouts[0]["width"]) // 8 + _LOAD_BYTES
    fields = scratch_array(writer.folder, byte_count, np.uint8)
    _write_fields(renumbering, layouts[0], fields)
    writer.append(f"{name}.fields", fields)
    return sizes


def _place_order(renumbering: Renumbering, order: int, ngram_count: int, start: int, folder: Path) -> np.ndarray:
    """Give the n-grams of one order their new slots, from `start` on. Returns the pilots of their buckets."""
    bucket_count = int(SLOTS_PER_NGRAM * ngram_count / SLOTS_PER_BUCKET) + 1
    while True:
        region = Region(
            taken=scratch_array(folder, bucket_count * SLOTS_PER_BUCKET // 8 + 1, np.uint8),
            members=scratch_array(folder, ngram_count, _MEMBER),
            bucket_starts=scratch_array(folder, bucket_count + 2, np.int32),
            pilots=scratch_array(folder, bucket_count, np.uint16),
        )
        _group_by_bucket(renumbering, order, region)
        if _choose_pilots(region):
            _give_new_slots(renumbering, region, start)
            return region.pilots
        # No pilot suited some bucket. A larger region has other buckets, and more room.
        bucket_count += bucket_count // 100 + 1


def _lay_out(layout: np.void, slots: np.ndarray, kept: np.ndarray, word_count: int, starts: list[int]) -> None:
    layout["starts"] = starts[-1]
    layout["starts"][: len(starts)] = starts
    # An n-gram of the highest order is neither a context nor a suffix.
    slot_bits = (starts[-2] + 2).bit_length()
    layout["word_bits"] = (word_count - 1).bit_length()
    layout["width"] = slot_bits + max(layout["word_bits"] + FLAG_BITS, 2 * CODE_BITS)

    stride = len(slots) // _SAMPLED_SLOTS + 1
    # The unigrams hold the extremes, such as the probability of an unknown word, so all of them are in the sample.
    sample = np.concatenate([slots[:word_count], slots[word_count::stride][kept[word_count::stride]]])
    layout["probabilities"] = _levels_of(sample["probability"])
    layout["backoffs"] = _levels_of(sample["backoff"])


def _levels_of(values: np.ndarray) -> np.ndarray:
    """float32[2 ** CODE_BITS], sorted. Zero is always among them, and the last may repeat."""
    levels = choose_levels(np.append(values, np.float32(0)), 1 << CODE_BITS)
    return np.pad(levels, (0, (1 << CODE_BITS) - len(levels)), mode="edge")


@kernel
def _classify(renumbering: Renumbering, kept: np.ndarray) -> np.ndarray:
    """Set the orders and the flags. Returns int64[HIGHEST_ORDER + 1]: the number of n-grams, by order."""
    slots = renumbering.slots
    sizes = np.zeros(HIGHEST_ORDER + 1, np.int64)
    for index, slot in enumerate(slots):
        if not kept[index]:
            continue
        order = 1
        context = slot.context
        while context != NO_CONTEXT:
            order += 1
            context = slots[context].context
        renumbering.orders[index] = order
        sizes[order] += 1

        if slot.backoff != 0:
            renumbering.flags[index] |= IS_STATE
        if order > 1:
            renumbering.flags[slot.context] |= IS_STATE
            renumbering.flags[slot.suffix] |= IS_SUFFIX
    return sizes


@hot
def _group_by_bucket(renumbering: Renumbering, order: int, region: Region) -> None:
    """A counting sort. While the members are written, entry b + 1 of the starts is where bucket b has got to."""
    starts = region.bucket_starts
    size = _size_of(region)
    for index in range(len(renumbering.slots)):
        if renumbering.orders[index] == order:
            starts[bucket_of(_hash_of(renumbering, index), 0, size) + 2] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for index in range(len(renumbering.slots)):
        if renumbering.orders[index] == order:
            hashed = _hash_of(renumbering, index)
            bucket = bucket_of(hashed, 0, size)
            member = region.members[starts[bucket + 1]]
            member.hashed = hashed
            member.index = index
            starts[bucket + 1] += 1


@hot
def _choose_pilots(region: Region) -> bool:
    """Returns false if some bucket has no pilot that suits."""
    starts = region.bucket_starts
    largest = 0
    for bucket in range(len(region.pilots)):
        largest = max(largest, starts[bucket + 1] - starts[bucket])

    # Large buckets are the hardest to place, so they go in while the region is emptiest.
    for size in range(largest, 0, -1):
        for bucket in range(len(region.pilots)):
            if starts[bucket + 1] - starts[bucket] != size:
                continue
            pilot = 0
            while not _try_pilot(region, starts[bucket], starts[bucket + 1], pilot):
                pilot += 1
                if pilot == _PILOT_COUNT:
                    return False
            region.pilots[bucket] = pilot
    return True


@inline
def _try_pilot(region: Region, first: int, end: int, pilot: int) -> bool:
    """Take the slots to which the pilot sends the members from `first` to `end`, if all are free."""
    # Most pilots fail here, and a test of all members at once has one branch to mispredict.
    any_taken = False
    for member in range(first, end):
        any_taken |= _is_taken(region, _position_of(region, member, pilot))
    if any_taken:
        return False

    for member in range(first, end):
        position = _position_of(region, member, pilot)
        if _is_taken(region, position):  # By another member.
            for placed in range(first, member):
                _toggle(region, _position_of(region, placed, pilot))
            return False
        _toggle(region, position)
    return True


@hot
def _give_new_slots(renumbering: Renumbering, region: Region, start: int) -> None:
    for bucket, pilot in enumerate(region.pilots):
        for member in range(region.bucket_starts[bucket], region.bucket_starts[bucket + 1]):
            renumbering.new_slots[region.members[member].index] = start + _position_of(region, member, pilot)


@inline
def _size_of(region: Region) -> int:
    return len(region.pilots) * SLOTS_PER_BUCKET


@inline
def _position_of(region: Region, member: int, pilot: int) -> int:
    return piloted_slot(region.members[member].hashed, pilot, 0, _size_of(region))


@inline
def _is_taken(region: Region, position: int) -> bool:
    return (region.taken[position >> 3] >> (position & 7)) & 1 == 1


@inline
def _toggle(region: Region, position: int) -> None:
    region.taken[position >> 3] ^= 1 << (position & 7)


@inline
def _hash_of(renumbering: Renumbering, index: int) -> int:
    slot = renumbering.slots[index]
    return mix_pair(renumbering.new_slots[slot.context], slot.word)


@hot
def _write_fields(renumbering: Renumbering, layout: np.void, fields: np.ndarray) -> None:
    slots = renumbering.slots
    width = layout["width"]
    for index, slot in enumerate(slots):
        if renumbering.orders[index] == 0:
            continue
        name = name_of(_renumbered(renumbering, slot.context), slot.word, layout["word_bits"])
        key = (name << FLAG_BITS) | renumbering.flags[index]

        # A suffix that is no state has no extensions and no back-off weight, so a query may pass over it.
        suffix = slot.suffix
        while suffix != NO_CONTEXT and not renumbering.flags[suffix] & IS_STATE:
            suffix = slots[suffix].suffix
        value = _renumbered(renumbering, suffix) - NO_CONTEXT
        value = (value << CODE_BITS) | _nearest_level(layout["backoffs"], slot.backoff)
        value = (value << CODE_BITS) | _nearest_level(layout["probabilities"], slot.probability)

        first_field = 2 * renumbering.new_slots[index]
        _write_bits(fields, (first_field + KEY) * width, key)
        _write_bits(fields, (first_field + VALUE) * width, value)


@inline
def _renumbered(renumbering: Renumbering, index: int) -> int:
    return NO_CONTEXT if index == NO_CONTEXT else renumbering.new_slots[index]


@inline
def _nearest_level(levels: np.ndarray, value: float) -> int:
    below = 0
    for bit in range(CODE_BITS - 1, -1, -1):
        if levels[below + (1 << bit)] <= value:
            below += 1 << bit
    above = min(below + 1, len(levels) - 1)
    return below if value - levels[below] <= levels[above] - value else above


@inline
def _write_bits(data: np.ndarray, first_bit: int, value: int) -> None:
    """The bits that are written to must be zero."""
    byte = first_bit >> 3
    pending = value << (first_bit & 7)
    while pending:
        data[byte] |= pending & 0xFF
        pending >>= 8
        byte += 1
