#include "ring.h"

#include <stdatomic.h>
#include <stdlib.h>

/* A cell's turn tells who may use it on the current lap: the lap's first
 * position means free, one more means filled. Zeroed memory is thus an empty
 * ring, and pages that are never reached are never touched. */
typedef struct {
    _Atomic uint32_t turn;
    cv_frame frame;
} cell;

struct cv_ring {
    uint32_t mask;
    _Atomic uint32_t head;
    _Atomic uint64_t lost;
    char own_cache_line[64];
    _Atomic uint32_t tail;
    cell cells[];
};

cv_ring *cv_ring_new(uint32_t capacity)
{
    if (capacity < 2 || capacity > (1u << 24) || (capacity & (capacity - 1)))
        return NULL;
    cv_ring *ring = calloc(1, sizeof *ring + capacity * sizeof(cell));
    if (ring)
        ring->mask = capacity - 1;
    return ring;
}

void cv_ring_free(cv_ring *ring)
{
    free(ring);
}

int cv_ring_push(cv_ring *ring, const cv_frame *frame)
{
    uint32_t head = atomic_load_explicit(&ring->head, memory_order_relaxed);
    for (;;) {
        cell *target = &ring->cells[head & ring->mask];
        uint32_t lap = head & ~ring->mask;
        int32_t ahead = (int32_t)(atomic_load_explicit(&target->turn, memory_order_acquire) - lap);
        if (ahead < 0) {
            atomic_fetch_add_explicit(&ring->lost, 1, memory_order_relaxed);
            return 0;
        }
        if (ahead > 0) {
            head = atomic_load_explicit(&ring->head, memory_order_relaxed);
        } else if (atomic_compare_exchange_weak_explicit(&ring->head, &head, head + 1,
                                                         memory_order_relaxed, memory_order_relaxed)) {
            target->frame = *frame;
            atomic_store_explicit(&target->turn, lap + 1, memory_order_release);
            return 1;
        }
    }
}

const cv_frame *cv_ring_peek(cv_ring *ring)
{
    uint32_t tail = atomic_load_explicit(&ring->tail, memory_order_relaxed);
    cell *oldest = &ring->cells[tail & ring->mask];
    uint32_t turn = atomic_load_explicit(&oldest->turn, memory_order_acquire);
    return turn == (tail & ~ring->mask) + 1 ? &oldest->frame : NULL;
}

void cv_ring_release(cv_ring *ring)
{
    uint32_t tail = atomic_load_explicit(&ring->tail, memory_order_relaxed);
    uint32_t next_lap = (tail & ~ring->mask) + ring->mask + 1;
    atomic_store_explicit(&ring->cells[tail & ring->mask].turn, next_lap, memory_order_release);
    atomic_store_explicit(&ring->tail, tail + 1, memory_order_release);
}

uint32_t cv_ring_room(cv_ring *ring)
{
    uint32_t tail = atomic_load_explicit(&ring->tail, memory_order_acquire);
    uint32_t used = atomic_load_explicit(&ring->head, memory_order_relaxed) - tail;
    return used > ring->mask ? 0 : ring->mask + 1 - used;
}

uint64_t cv_ring_lost(cv_ring *ring)
{
    return atomic_load_explicit(&ring->lost, memory_order_relaxed);
}
