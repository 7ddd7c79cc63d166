#ifndef CV_FIELD_INLINE_H
#define CV_FIELD_INLINE_H

#include <string.h>

#include "compiler_inline.h"
#include "field.h"

/* data must have 64 readable bytes. Unsigned 64-bit values keep their bit pattern. */
static inline int64_t cv_field_read(const cv_field *field, const uint8_t *data)
{
    uint64_t word;
    memcpy(&word, data + field->window, sizeof word);
    const uint64_t swapped = cv_swap_bytes(word);
    word = field->big_endian != CV_IS_BIG_ENDIAN ? swapped : word;

    const unsigned unused = 64u - field->bits;
    if (cv_rarely(field->has_ninth_byte)) {
        const uint64_t ninth = data[field->window + 8], skip = field->skip;
        word = field->big_endian ? word << skip | ninth >> (8 - skip) : (word >> skip | ninth << (64 - skip)) << unused;
    } else {
        word <<= field->raise;
    }
    return (int64_t)((uint64_t)((int64_t)word >> unused) & field->mask);
}

#endif
