/* A bounded lock-free queue of frames: any number of producers, one consumer. */
#ifndef CV_RING_H
#define CV_RING_H

#include "frame.h"

typedef struct cv_ring cv_ring;

/* NULL unless capacity is a power of two, at least 2, and memory suffices. */
cv_ring *cv_ring_new(uint32_t capacity);
void cv_ring_free(cv_ring *ring);

/* Returns 0 when full. The frame is then counted as lost. */
int cv_ring_push(cv_ring *ring, const cv_frame *frame);

/* The oldest frame, or NULL. It stays valid until cv_ring_release. */
const cv_frame *cv_ring_peek(cv_ring *ring);
void cv_ring_release(cv_ring *ring);

uint32_t cv_ring_room(cv_ring *ring);
uint64_t cv_ring_lost(cv_ring *ring);

#endif
