/* Frames between a ring and an array, for tools that hold a whole log. */
#ifndef CV_BULK_H
#define CV_BULK_H

#include "ring.h"

/* Each returns how many frames it moved. Bytes past a taken frame's length are zero. */
uint32_t cv_ring_take(cv_ring *ring, cv_frame *frames, uint32_t room);
uint32_t cv_ring_give(cv_ring *ring, const cv_frame *frames, uint32_t count);

#endif
