#include "integrity.h"

#include "field_inline.h"

void cv_integrity_init(cv_integrity *integrity)
{
    integrity->last_count = -1;
    if (integrity->algorithm != CV_CRC)
        return;
    /* A CRC of any width runs in the top bits of 32. */
    const uint32_t polynomial = integrity->polynomial << (32 - integrity->width);
    for (unsigned byte = 0; byte < 256; byte++) {
        uint32_t crc = (uint32_t)byte << 24;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 31 ? crc << 1 ^ polynomial : crc << 1;
        integrity->crc_table[byte] = crc;
    }
}

static uint64_t read_number(const cv_number *number, const uint8_t *data)
{
    uint64_t value = 0;
    for (unsigned part = number->part_count; part--;)
        value = value << number->parts[part].bits | (uint64_t)cv_field_read(&number->parts[part], data);
    return value;
}

static uint32_t reflect(uint32_t value, unsigned bits)
{
    uint32_t result = 0;
    for (; bits; bits--, value >>= 1)
        result = result << 1 | (value & 1);
    return result;
}

static uint32_t take_byte(const cv_integrity *integrity, uint32_t total, uint32_t byte)
{
    switch (integrity->algorithm) {
    case CV_SUM:
        return total + byte;
    case CV_NIBBLE_SUM:
        return total + (byte >> 4) + (byte & 15);
    case CV_XOR:
        return total ^ byte;
    case CV_BIT_COUNT:
        return total + (uint32_t)cv_ones_in_byte(byte);
    default:
        if (integrity->reflected)
            byte = reflect(byte, 8);
        return total << 8 ^ integrity->crc_table[total >> 24 ^ byte];
    }
}

static uint32_t take_term(const cv_integrity *integrity, uint32_t total, const cv_term *term,
                          const cv_frame *frame, uint32_t count)
{
    uint64_t value = frame->length;
    unsigned size = 1;
    switch (term->kind) {
    case CV_TERM_BYTES:
        for (unsigned at = term->first; at <= term->last && at < frame->length; at++)
            if (integrity->covered[at])
                total = take_byte(integrity, total, frame->data[at] & integrity->covered[at]);
        return total;
    case CV_TERM_ID:
        value = frame->id;
        size = frame->flags & CV_FRAME_EXTENDED ? 4 : 2;
        break;
    case CV_TERM_SIGNAL:
        value = (uint64_t)cv_field_read(&term->field, frame->data);
        size = (term->field.bits + 7u) / 8;
        break;
    case CV_TERM_BY_COUNTER:
        value = term->table[count & 15];
        break;
    }
    for (; size; size--, value >>= 8)
        total = take_byte(integrity, total, value & 0xFF);
    return total;
}

static uint32_t checksum_of(const cv_integrity *integrity, const cv_frame *frame, uint32_t count)
{
    const unsigned width = integrity->width, start = integrity->start;
    const int is_crc = integrity->algorithm == CV_CRC;
    uint32_t total = is_crc ? start << (32 - width) : 0;
    for (uint32_t index = 0; index < integrity->term_count; index++)
        total = take_term(integrity, total, &integrity->terms[index], frame, count);

    if (is_crc)
        total = integrity->reflected ? reflect(total, 32) : total >> (32 - width);
    else if (integrity->algorithm == CV_XOR)
        total ^= start;
    else
        total = integrity->subtract ? start - total : start + total;
    return (total ^ integrity->final_xor) & UINT32_MAX >> (32 - width);
}

static int is_frozen(cv_integrity *integrity, uint32_t count, int64_t now_ns)
{
    if (count >= integrity->modulus) /* a sender's way to say that it has no count */
        return 1;
    if ((int32_t)count != integrity->last_count) {
        integrity->last_count = (int32_t)count;
        integrity->repeats = 0;
        integrity->moved_ns = now_ns;
        return 0;
    }
    /* One repeat proves nothing: a whole turn of the counter may have been dropped. */
    if (integrity->repeats == integrity->max_repeats)
        return 1;
    integrity->repeats++;
    return now_ns - integrity->moved_ns > integrity->patience_ns;
}

int cv_integrity_check(cv_integrity *integrity, const cv_frame *frame, int64_t now_ns)
{
    const uint32_t count = (uint32_t)read_number(&integrity->counter, frame->data);
    if (frame->length < integrity->min_length ||
        read_number(&integrity->fixed, frame->data) != integrity->fixed_value ||
        (integrity->algorithm != CV_NO_CHECKSUM &&
         read_number(&integrity->checksum, frame->data) != checksum_of(integrity, frame, count))) {
        integrity->bad_checksums++;
        return CV_CORRUPT;
    }
    if (integrity->counter.part_count && is_frozen(integrity, count, now_ns)) {
        integrity->frozen_frames++;
        return CV_FROZEN;
    }
    return CV_INTACT;
}
