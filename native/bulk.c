#include "bulk.h"

#include <string.h>

uint32_t cv_ring_take(cv_ring *ring, cv_frame *frames, uint32_t room)
{
    uint32_t count = 0;
    for (const cv_frame *next; count < room && (next = cv_ring_peek(ring)); count++, cv_ring_release(ring)) {
        frames[count] = *next;
        if (next->length < CV_MAX_PAYLOAD)
            memset(frames[count].data + next->length, 0, CV_MAX_PAYLOAD - next->length);
    }
    return count;
}

uint32_t cv_ring_give(cv_ring *ring, const cv_frame *frames, uint32_t count)
{
    const uint32_t room = cv_ring_room(ring);
    uint32_t given = 0;
    while (given < count && given < room && cv_ring_push(ring, &frames[given]))
        given++;
    return given;
}
